using System.Diagnostics.Metrics;

namespace Gateway.Store;

/// <summary>Whether this node is cut off from the store, as told by whoever probes it, and what it may do meanwhile.</summary>
internal sealed partial class StoreHealth
{
    // One miss may be this process's own pause, and must not let it act on what it knew before the pause.
    private const int MissesForOutage = 2;
    private const long Never = long.MinValue;
    private static readonly TimeSpan ReconnectEvery = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan PartialOutageEnds = TimeSpan.FromMinutes(1);

    private readonly Lock _lock = new();
    private readonly StoreClient _store;
    private readonly Func<TimeSpan> _grace;
    private readonly TimeProvider _time;
    private readonly ILogger _log;
    private long _lastReached = Never;
    private long _lastMissed = Never;
    private long _lastReconnect;
    private long _lastLimitMissed = Never;
    private long _limitsMissedSince;
    private bool _partialLogged;
    private volatile int _misses;

    public StoreHealth(StoreClient store, Func<TimeSpan> grace, TimeProvider time, Meter meter, ILogger<StoreHealth> log)
    {
        (_store, _grace, _time, _log) = (store, grace, time, log);
        meter.CreateObservableGauge("gateway.store.outage", () => IsDown ? 1 : 0, description: "1 while this node cannot reach the store.");
    }

    public bool IsDown => _misses >= MissesForOutage;

    /// <summary>The node may answer from its cache and count limits by itself.</summary>
    public bool WithinGrace => Within(Volatile.Read(ref _lastReached), _grace());

    public bool CanServe => Volatile.Read(ref _lastReached) != Never && (!IsDown || WithinGrace);

    public bool MissedWithin(TimeSpan span) => Within(Volatile.Read(ref _lastMissed), span);

    /// <summary>The store has answered, though this node has yet to catch up with it.</summary>
    public void AllowCalls()
    {
        if (IsDown)
        {
            _store.Resume();
        }
    }

    public void Reached()
    {
        Volatile.Write(ref _lastReached, _time.GetTimestamp());
        AllowCalls();
        if (IsDown)
        {
            LogRecovered(_log);
        }

        _misses = 0;
    }

    public void Missed(string reason)
    {
        var now = _time.GetTimestamp();
        Volatile.Write(ref _lastMissed, now);
        if (!IsDown && ++_misses == MissesForOutage)
        {
            _lastReconnect = now;
            LogOutage(_log, reason, WithinGrace ? $"Cached keys keep working for {_grace()}, with limits counted on this node; other keys get 503." : "Requests get 503.");
        }

        if (IsDown)
        {
            _store.Suspend();
        }

        if (IsDown && !Within(_lastReconnect, ReconnectEvery))
        {
            _lastReconnect = now;
            _store.Reconnect();
        }
    }

    /// <summary>A limit could not be counted in the store. If that goes on while probes succeed, one Cluster master is away.</summary>
    public void MissedLimit(string reason)
    {
        var now = _time.GetTimestamp();
        lock (_lock)
        {
            _limitsMissedSince = Within(_lastLimitMissed, ReconnectEvery) ? _limitsMissedSince : now;
            _partialLogged &= Within(_lastLimitMissed, PartialOutageEnds);
            _lastLimitMissed = now;
            if (!_partialLogged && !Within(_limitsMissedSince, ReconnectEvery) && !MissedWithin(PartialOutageEnds))
            {
                _partialLogged = true;
                LogPartialOutage(_log, reason, WithinGrace ? "They are counted on this node meanwhile." : "Requests that meet them get 503.");
            }
        }
    }

    /// <summary>Ends the grace: what the node remembers is no longer to be acted on.</summary>
    public void Distrust() => Volatile.Write(ref _lastReached, Never);

    private bool Within(long timestamp, TimeSpan span) => timestamp != Never && _time.GetElapsedTime(timestamp) < span;

    [LoggerMessage(LogLevel.Error, "Store outage. {Reason} {Consequence}")]
    private static partial void LogOutage(ILogger log, string reason, string consequence);

    [LoggerMessage(LogLevel.Error, "Keys can be read, but some rate limits are out of reach, as when one Cluster master is down. {Reason} {Consequence}")]
    private static partial void LogPartialOutage(ILogger log, string reason, string consequence);

    [LoggerMessage(LogLevel.Warning, "The store is reachable again.")]
    private static partial void LogRecovered(ILogger log);
}
