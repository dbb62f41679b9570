namespace Gateway.Configuration;

/// <summary>The files that <c>Gateway:Include</c> names.</summary>
/// <param name="Folder">What a relative pattern starts from.</param>
internal sealed record IncludePatterns(IReadOnlyList<string> Patterns, string Folder)
{
    public const string SettingPath = "Gateway:Include";
    public const int MaxFiles = 1000;

    private const char Wildcard = '*';

    // As in a shell, a wildcard passes over names that start with a dot: an editor's lock file, and a ConfigMap's ..data.
    private static readonly EnumerationOptions Visible = new() { AttributesToSkip = FileAttributes.Hidden, IgnoreInaccessible = false };
    private static readonly EnumerationOptions Exact = new() { AttributesToSkip = FileAttributes.None, IgnoreInaccessible = false };

    /// <returns>Full paths, each once, in an order that is the same on every node.</returns>
    public List<string> Find(Problems problems)
    {
        var files = Patterns.SelectMany(pattern => Find(pattern, problems)).Distinct().ToList();
        if (files.Count > MaxFiles)
        {
            problems.Add(SettingPath, $"it matches more than {MaxFiles:N0} files; narrow it, or join some");
            return [];
        }

        return files;
    }

    private static IEnumerable<string> Expand(string start, string[] names)
    {
        if (names is not [var name, .. var rest])
        {
            return [start];
        }

        if (!name.Contains(Wildcard))
        {
            // Path.Exists would take a folder that cannot be read for one that lacks the name.
            return Directory.EnumerateFileSystemEntries(start, name, Exact).SelectMany(path => Expand(path, rest));
        }

        if (rest.Length == 0)
        {
            return Directory.EnumerateFiles(start, name, Visible);
        }

        return Directory.EnumerateDirectories(start, name, Visible).SelectMany(folder => Expand(folder, rest));
    }

    private string[] Find(string pattern, Problems problems)
    {
        if (pattern.Contains("**", StringComparison.Ordinal))
        {
            problems.Add(SettingPath, $"{pattern} has **; write one * for each level, as in teams/*/routes.json");
            return [];
        }

        var path = Path.GetFullPath(pattern.Replace('\0', '?'), Folder);
        var firstWildcard = path.IndexOf(Wildcard);
        if (firstWildcard < 0)
        {
            return [path];
        }

        // Taking a folder that has gone for an empty one would drop its routes, and leave their paths to a weaker rule.
        var start = path[..(path.LastIndexOf(Path.DirectorySeparatorChar, firstWildcard) + 1)];
        if (!Directory.Exists(start))
        {
            problems.Add(SettingPath, $"there is no folder {start}; make it, or take {pattern} out");
            return [];
        }

        try
        {
            var names = path[start.Length..].Split(Path.DirectorySeparatorChar);
            string[] files = [.. Expand(start, names).Take(MaxFiles + 1).Order(StringComparer.Ordinal)];
            if (files.Length == 0)
            {
                problems.Warnings.Add($"{SettingPath} has {pattern}, which matches no file.");
            }

            return files;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            problems.Add(SettingPath, $"the files of {pattern} cannot be listed: {error.Message}");
            return [];
        }
    }
}
