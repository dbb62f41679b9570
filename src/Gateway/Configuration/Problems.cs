using Gateway.Outcomes;

namespace Gateway.Configuration;

/// <summary>Everything that is wrong with one version of the settings. No entry repeats a value, which may be a secret.</summary>
internal sealed class Problems
{
    private const int MaxShown = 100;

    // As in ReverseProxy:Routes:id.
    private const int PartsOfAnEntrysPath = 3;

    private readonly List<string> _errors = [];
    private readonly HashSet<string> _paths = new(StringComparer.OrdinalIgnoreCase);
    private readonly Dictionary<string, string> _fileByEntry = new(StringComparer.OrdinalIgnoreCase);

    public List<string> Warnings { get; } = [];

    /// <summary>What seems to be missing may be in that file.</summary>
    public bool HasUnreadableFile { get; private set; }

    /// <summary>The warnings as they are shown: one about an included route or cluster starts with its file.</summary>
    public IEnumerable<string> WarningsWithFiles => Warnings.Select(WithFile);

    /// <summary>Keeps the first problem of each setting: later ones usually follow from it.</summary>
    public void Add(string path, string remedy)
    {
        if (_paths.Add(path))
        {
            _errors.Add(WithFile($"{path}: {remedy}"));
        }
    }

    /// <summary>For what an included file has, and the settings have not taken from it.</summary>
    public void AddIn(string file, string path, string remedy) => _errors.Add($"{file}: {path}: {remedy}");

    /// <param name="message">It names the file.</param>
    public void AddUnreadable(string message)
    {
        _errors.Add(message);
        HasUnreadableFile = true;
    }

    /// <summary>From now on, what is said of this route or cluster names the included file that has it.</summary>
    public void NoteFileOf(string entryPath, string file) => _fileByEntry[entryPath] = file;

    /// <returns>Null unless the path lies in a route or a cluster of an included file.</returns>
    public string? FileOf(string path) => _fileByEntry.GetValueOrDefault(string.Join(':', path.Split(':').Take(PartsOfAnEntrysPath)));

    public bool HasOneAt(string path) => _paths.Contains(path);

    public bool HasAnyUnder(string section) => _paths.Any(path => path.StartsWith($"{section}:", StringComparison.OrdinalIgnoreCase));

    public void ThrowIfAny(string origin)
    {
        if (_errors.Count == 0)
        {
            return;
        }

        var count = _errors.Count == 1 ? "1 problem" : $"{_errors.Count} problems";
        List<string> lines = [$"The settings ({origin}) have {count}:", .. _errors.Take(MaxShown).Select(error => $"  {error}")];
        if (_errors.Count > MaxShown)
        {
            lines.Add($"  and {_errors.Count - MaxShown} more");
        }

        lines.AddRange(WarningsWithFiles.Take(MaxShown).Select(warning => $"Warning: {warning}"));
        throw new ExpectedFailureException(string.Join('\n', lines));
    }

    private string WithFile(string startingWithPath) => FileOf(startingWithPath) is { } file ? $"{file}: {startingWithPath}" : startingWithPath;
}
