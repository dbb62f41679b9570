using Gateway.Outcomes;

namespace Gateway.Configuration;

/// <summary>Adds the routes and clusters of included files to those of the settings file.</summary>
internal sealed class IncludedFiles
{
    private const int MaxMegabytesTogether = 32;
    private const string Section = "ReverseProxy";

    private static readonly string[] Kinds = [nameof(ProxySettings.Routes), nameof(ProxySettings.Clusters)];

    private readonly List<(string File, string Digest)> _read = [];
    private readonly IncludePatterns _patterns;
    private long _bytes;

    private IncludedFiles(IncludePatterns patterns) => _patterns = patterns;

    /// <summary>Stands for the files as they were read.</summary>
    public string Fingerprint => FingerprintOf(_read);

    public static IncludedFiles AddTo(Setting root, IncludePatterns patterns, Problems problems)
    {
        var included = new IncludedFiles(patterns);
        foreach (var file in patterns.Find(problems))
        {
            included.Add(root, file, problems);
        }

        return included;
    }

    /// <summary>Stands for the files as they are now.</summary>
    public string Look()
    {
        var problems = new Problems();
        var files = _patterns.Find(problems);
        var fingerprint = FingerprintOf(files.Select(file => (file, TextFile.Digest(file))));
        return problems.HasOneAt(IncludePatterns.SettingPath) ? $"{fingerprint} at fault" : fingerprint;
    }

    private static string FingerprintOf(IEnumerable<(string File, string Digest)> files) => string.Join('\0', files);

    private static void Merge(Setting root, Setting entries, string name, Problems problems)
    {
        if (!string.IsNullOrEmpty(entries.Value) || entries.IsList)
        {
            problems.AddIn(name, entries.Path, "give a section in braces here, with an entry for each id");
            return;
        }

        foreach (var entry in entries.Children)
        {
            if (root.Find(entry.Path) is null)
            {
                root.Adopt(entries.Path, entry);
                problems.NoteFileOf(entry.Path, name);
                continue;
            }

            problems.AddIn(name, entry.Path, $"this id is also in {problems.FileOf(entry.Path) ?? "the settings file"}; rename one, or keep one");
        }
    }

    private void Add(Setting root, string file, Problems problems)
    {
        var name = Path.GetRelativePath(_patterns.Folder, file);
        var content = Read(file, name, problems);
        foreach (var section in content.Children)
        {
            if (!section.Name.Equals(Section, StringComparison.OrdinalIgnoreCase))
            {
                problems.AddIn(name, section.Path, $"an included file holds only {Section}; move this to the settings file, or narrow {IncludePatterns.SettingPath}");
                continue;
            }

            if (!string.IsNullOrEmpty(section.Value))
            {
                problems.AddIn(name, section.Path, "give a section in braces here, not a value");
            }

            foreach (var entries in section.Children)
            {
                if (Kinds.Contains(entries.Name, StringComparer.OrdinalIgnoreCase))
                {
                    Merge(root, entries, name, problems);
                }
                else
                {
                    problems.AddIn(name, entries.Path, $"there is no such setting; {Spelling.Suggest(entries.Name, Kinds)}");
                }
            }
        }
    }

    /// <returns>Nothing, if the file is at fault as a whole.</returns>
    private Setting Read(string file, string name, Problems problems)
    {
        if (_bytes > MaxMegabytesTogether << 20)
        {
            return new Setting();
        }

        try
        {
            var bytes = TextFile.ReadBytes(file, SettingsSource.MaxMegabytes).Span;
            _read.Add((file, TextFile.Digest(bytes)));
            _bytes += bytes.Length;
            if (_bytes > MaxMegabytesTogether << 20)
            {
                problems.Add(IncludePatterns.SettingPath, $"its files are larger than the limit of {MaxMegabytesTogether} MB together");
            }

            return SettingsJson.Parse(TextFile.Decode(bytes), name, (path, remedy) => problems.AddIn(name, path, remedy));
        }
        catch (ExpectedFailureException error)
        {
            problems.AddUnreadable(error.Message);
            return new Setting();
        }
    }
}
