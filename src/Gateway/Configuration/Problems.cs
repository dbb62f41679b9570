using Gateway.Outcomes;

namespace Gateway.Configuration;

/// <summary>Everything that is wrong with one version of the settings. No entry repeats a value, which may be a secret.</summary>
internal sealed class Problems
{
    private const int MaxShown = 100;

    private readonly List<(string Path, string Remedy)> _errors = [];

    public List<string> Warnings { get; } = [];

    /// <summary>Keeps the first problem of each setting: later ones usually follow from it.</summary>
    public void Add(string path, string remedy)
    {
        if (!HasOneAt(path))
        {
            _errors.Add((path, remedy));
        }
    }

    public bool HasOneAt(string path) => _errors.Exists(error => error.Path.Equals(path, StringComparison.OrdinalIgnoreCase));

    public bool HasAnyUnder(string section) => _errors.Exists(error => error.Path.StartsWith($"{section}:", StringComparison.OrdinalIgnoreCase));

    public void ThrowIfAny(string origin)
    {
        if (_errors.Count > 0)
        {
            throw new ExpectedFailureException(
                $"The settings ({origin}) have {_errors.Count} problem{(_errors.Count == 1 ? "" : "s")}:"
                + string.Concat(_errors.Take(MaxShown).Select(error => $"\n  {error.Path}: {error.Remedy}"))
                + (_errors.Count > MaxShown ? $"\n  and {_errors.Count - MaxShown} more" : "")
                + string.Concat(Warnings.Take(MaxShown).Select(warning => $"\nWarning: {warning}")));
        }
    }
}
