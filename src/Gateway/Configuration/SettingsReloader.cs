using System.Diagnostics.Metrics;
using Gateway.Outcomes;
using Gateway.Usage;

namespace Gateway.Configuration;

/// <summary>
/// Applies edits to the settings file and to those that it includes. It compares content rather than waiting for file
/// events, which miss a swapped symlink, a network mount and a bind-mounted file.
/// </summary>
internal sealed partial class SettingsReloader : BackgroundService
{
    // Judging thousands of routes is costly, so a rejected edit rests this many times as long as its last try took.
    private const int RestForEachTry = 10;
    private const int LongestRestMs = 5000;

    private static readonly TimeSpan BetweenLooks = TimeSpan.FromMilliseconds(500);
    private static readonly TimeSpan HoldStill = TimeSpan.FromMilliseconds(500);

    /// <summary>The Helm chart has the same list, and replaces its pods for these.</summary>
    public static readonly string[] NeedRestart =
    [
        "Kestrel", "Urls", "ConnectionStrings", "Logging", "Gateway:DataDirectory", "Gateway:KeyPrefix", "Gateway:TestKeyPrefix",
        "Gateway:Store", "Gateway:InlineScheduling", "Gateway:WarmUp", "Gateway:Keys:CacheSize", "Gateway:AccessLog:Path",
    ];

    private readonly SettingsSource _source;
    private readonly LiveSettings _live;
    private readonly Geography _geography;
    private readonly ILogger _log;
    private readonly Counter<long> _reloads;
    private volatile string? _complaint;
    private (string Fingerprint, long AgainAt) _lastTry = ("", 0);

    public SettingsReloader(SettingsSource source, LiveSettings live, Geography geography, Meter meter, ILogger<SettingsReloader> log)
    {
        _source = source;
        _live = live;
        _geography = geography;
        _log = log;
        geography.Refresh(live.Current.Gateway.Geo);
        _reloads = meter.CreateCounter<long>("gateway.settings.reloads", description: "Edits to the settings, by whether they were applied.");
        Count("applied", 0);
        Count("rejected", 0);
        meter.CreateObservableGauge(
            "gateway.settings.stale", () => _complaint is null ? 0 : 1, description: "1 while the settings file holds an edit that was rejected.");
    }

    /// <summary>Why the edit that the settings file holds was not applied. Null while the file is in force.</summary>
    public string? RejectedEdit => _complaint;

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(BetweenLooks);
        while (await timer.WaitForNextTickAsync(stoppingToken))
        {
            try
            {
                _geography.Refresh(_live.Current.Gateway.Geo);
                await ReloadIfEditedAsync(stoppingToken);
            }
            catch (Exception error) when (!stoppingToken.IsCancellationRequested)
            {
                Reject(error is ExpectedFailureException ? error.Message : error.ToString());
            }
        }
    }

    private async Task ReloadIfEditedAsync(CancellationToken stopping)
    {
        var current = _live.Current;
        var seen = current.Look(_source.ReadText());
        var isInForce = seen == current.Fingerprint && _complaint is null;
        var wasJustTried = seen == _lastTry.Fingerprint && Environment.TickCount64 < _lastTry.AgainAt;
        if (isInForce || wasJustTried)
        {
            return;
        }

        // The content must hold still, so that a file which is being written is not judged.
        await Task.Delay(HoldStill, stopping);
        var text = _source.ReadText();
        if (current.Look(text) != seen)
        {
            return;
        }

        var next = await LoadAsync(text, seen);

        // Files that changed while they were read may belong to two versions.
        if (next.Look(_source.ReadText()) == next.Fingerprint)
        {
            Apply(next);
        }
    }

    // A rejected edit is tried again: what it lacked may be a file that has arrived since.
    private async Task<Snapshot> LoadAsync(string text, string fingerprint)
    {
        var started = Environment.TickCount64;
        try
        {
            return await Snapshot.LoadAsync(_source, text);
        }
        catch
        {
            var now = Environment.TickCount64;
            _lastTry = (fingerprint, now + Math.Min((now - started) * RestForEachTry, LongestRestMs));
            throw;
        }
    }

    private void Apply(Snapshot next)
    {
        // First, so that no request meets a list of countries without the database that it needs.
        _geography.Refresh(next.Gateway.Geo);
        _live.Apply(next);
        _complaint = null;
        Count("applied", 1);
        LogApplied(_log, next.Routes.Count);
        foreach (var warning in next.Warnings)
        {
            LogWarning(_log, warning);
        }

        foreach (var path in NeedRestart.Where(path => !Values(next, path).SetEquals(Values(_live.AtStart, path))))
        {
            LogWarning(_log, $"The change to {path} needs a restart. Until then the old value holds.");
        }
    }

    private void Reject(string complaint)
    {
        if (complaint != _complaint)
        {
            _complaint = complaint;
            Count("rejected", 1);
            LogRejected(_log, complaint);
        }
    }

    private void Count(string result, int amount) => _reloads.Add(amount, new KeyValuePair<string, object?>("result", result));

    private static HashSet<(string Path, string? Value)> Values(Snapshot snapshot, string path) =>
    [
        .. from entry in snapshot.Raw.Find(path)?.Flatten() ?? []
           where !string.IsNullOrEmpty(entry.Value)
           select (entry.Key.ToUpperInvariant(), entry.Value),
    ];

    [LoggerMessage(LogLevel.Warning, "{Warning}")]
    public static partial void LogWarning(ILogger log, string warning);

    [LoggerMessage(LogLevel.Information, "Settings reloaded: {Routes} routes.")]
    private static partial void LogApplied(ILogger log, int routes);

    [LoggerMessage(LogLevel.Error, "The edit was not applied, and the last good settings keep serving. {Problems}")]
    private static partial void LogRejected(ILogger log, string problems);
}
