using System.Diagnostics.Metrics;

namespace Gateway.Users;

/// <summary>The issuers in the settings that are in force. It fetches their keys before the first token comes, and from time to time.</summary>
internal sealed class Issuers : BackgroundService
{
    private readonly Func<IReadOnlyDictionary<string, JwtSettings>> _settings;
    private readonly TimeProvider _time;
    private readonly ILogger _log;
    private readonly Lock _lock = new();
    private volatile Built _built = new(From: null, []);

    public Issuers(Func<IReadOnlyDictionary<string, JwtSettings>> settings, TimeProvider time, Meter meter, ILogger<Issuers> log)
    {
        _settings = settings;
        _time = time;
        _log = log;
        meter.CreateObservableGauge(
            "gateway.jwt.issuers_failing",
            () => All.Count(issuer => issuer.Keys.IsFailing),
            description: "Issuers whose signing keys this node could not fetch at its last try.");
    }

    public Issuer[] All
    {
        get
        {
            var built = _built;
            return ReferenceEquals(built.From, _settings()) ? built.Issuers : Rebuild();
        }
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(1), _time);
        do
        {
            Array.ForEach(All, issuer => issuer.Keys.RefreshIfDue());
        }
        while (await timer.WaitForNextTickAsync(stoppingToken));
    }

    private static bool HaveSameProvider(JwtSettings first, JwtSettings second) => first.Authority == second.Authority && first.CaFile == second.CaFile;

    // What an edit left alone is kept, so that no reload drops keys which may be all there is during an outage.
    private Issuer[] Rebuild()
    {
        lock (_lock)
        {
            var all = _settings();
            var known = _built.Issuers.ToList();
            var issuers = new List<Issuer>();
            foreach (var (name, settings) in all)
            {
                var unchanged = known.Find(issuer => issuer.Name == name && issuer.Settings == settings);
                var keys = known.Concat(issuers).FirstOrDefault(issuer => HaveSameProvider(issuer.Settings, settings))?.Keys;
                keys ??= new KeySource(settings.Authority, settings.CaFile, _time, _log);
                issuers.Add(unchanged ?? new Issuer(name, settings, keys));
            }

            // The same list keeps the tokens that were judged by it.
            _built = new Built(all, issuers.SequenceEqual(known) ? _built.Issuers : [.. issuers]);
            return _built.Issuers;
        }
    }

    private sealed record Built(IReadOnlyDictionary<string, JwtSettings>? From, Issuer[] Issuers);
}
