using System.Collections;

namespace Gateway.Configuration;

/// <summary>Where settings come from: a file and those that it includes, then environment variables, then flags.</summary>
/// <param name="File">Null when there is no file.</param>
internal sealed record SettingsSource(string? File, IReadOnlyDictionary<string, string> Variables)
{
    public const int MaxMegabytes = 8;

    private const string UsualFile = "appsettings.json";
    private static readonly string[] Sections = ["Gateway", "ReverseProxy", "Kestrel", "ConnectionStrings:Redis", "Logging"];

    /// <summary>The one backend that replaces the <c>ReverseProxy</c> section.</summary>
    public string? Upstream { get; init; }

    /// <summary>Settings by their paths, from flags.</summary>
    public IReadOnlyDictionary<string, string> Flags { get; init; } = new Dictionary<string, string>();

    /// <summary>What relative paths in the settings start from.</summary>
    public string Folder => File is null ? Environment.CurrentDirectory : Path.GetDirectoryName(File)!;

    public static SettingsSource Find(string? file)
    {
        var hasFile = file is not null || System.IO.File.Exists(UsualFile);
        var path = Path.GetFullPath(string.IsNullOrEmpty(file) ? UsualFile : file);
        var variables = Environment.GetEnvironmentVariables().Cast<DictionaryEntry>()
            .ToDictionary(variable => (string)variable.Key, variable => (string?)variable.Value ?? "");
        return new SettingsSource(hasFile ? path : null, variables);
    }

    public string ReadText() => File is null ? "{}" : TextFile.Read(File, MaxMegabytes);

    public (Setting Root, IncludedFiles Included) Parse(string text, Problems problems)
    {
        var root = SettingsJson.Parse(text, File, problems.Add);

        // A variable may say what is included, and may override a route that is.
        var overrides = Overrides().ToLookup(setting => IsUnder("ReverseProxy", setting.Key));
        var ofRoutes = overrides[true];
        var ofOthers = overrides[false];
        Apply(ofOthers, root);
        var included = IncludedFiles.AddTo(root, PatternsIn(root), problems);
        Apply(ofRoutes, root);

        if (Upstream is not null)
        {
            root.Remove("ReverseProxy");
            root.Set("ReverseProxy:Routes:upstream:ClusterId", "upstream");
            root.Set("ReverseProxy:Routes:upstream:Match:Path", "/{**rest}");
            root.Set("ReverseProxy:Clusters:upstream:Destinations:one:Address", Upstream);
        }

        return (root, included);
    }

    public override string ToString() => File ?? "from the environment and flags";

    private static bool IsUnder(string section, string path) => $"{path}:".StartsWith($"{section}:", StringComparison.OrdinalIgnoreCase);

    private static void Apply(IEnumerable<KeyValuePair<string, string>> overrides, Setting root)
    {
        foreach (var (path, value) in overrides)
        {
            root.Set(path, value);
        }
    }

    private IEnumerable<KeyValuePair<string, string>> Overrides()
    {
        // A variable named only GATEWAY is somebody else's.
        var variables =
            from variable in Variables.OrderBy(variable => variable.Key, StringComparer.Ordinal)
            let path = variable.Key.Replace("__", ":", StringComparison.Ordinal)
            where path.Contains(':') && Sections.Any(section => IsUnder(section, path))
            select KeyValuePair.Create(path, variable.Value);
        return variables.Concat(Flags);
    }

    private IncludePatterns PatternsIn(Setting root)
    {
        var setting = root.Find(IncludePatterns.SettingPath);
        if (setting is null || Upstream is not null)
        {
            return new IncludePatterns([], Folder);
        }

        // Its faults are reported when all of the settings are bound.
        return new IncludePatterns(new SettingsBinder(new Problems()).ReadTexts(setting), Folder);
    }
}
