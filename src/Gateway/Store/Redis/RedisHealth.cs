namespace Gateway.Store.Redis;

/// <summary>Whether this node is cut off from Redis, as told by whoever probes it.</summary>
internal sealed partial class RedisHealth : IStoreHealth
{
    // One miss may be this process's own pause, and must not let it act on what it knew before the pause.
    private const int MissesForOutage = 2;
    private const long Never = long.MinValue;
    private static readonly TimeSpan ReconnectEvery = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan PartialOutageEnds = TimeSpan.FromMinutes(1);

    private readonly Lock _lock = new();
    private readonly RedisClient _redis;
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

    public RedisHealth(RedisClient redis, WriteOutages outages, Func<TimeSpan> grace, TimeProvider time, StoreMetrics metrics, ILogger<RedisHealth> log)
    {
        _redis = redis;
        _grace = grace;
        _time = time;
        _log = log;
        metrics.Observe(isOut: () => IsDown || outages.AnyHasLasted, isFull: () => outages.IsFull);
    }

    public bool IsDown => _misses >= MissesForOutage;

    public bool WithinGrace => Within(Volatile.Read(ref _lastReached), _grace());

    public bool CanServe => Volatile.Read(ref _lastReached) != Never && (!IsDown || WithinGrace);

    public bool MissedWithin(TimeSpan span) => Within(Volatile.Read(ref _lastMissed), span);

    /// <summary>The store has answered, though this node has yet to catch up with it.</summary>
    public void AllowCalls()
    {
        if (IsDown)
        {
            _redis.Resume();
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
        var wasDown = IsDown;
        _misses = Math.Min(_misses + 1, MissesForOutage);
        if (!IsDown)
        {
            return;
        }

        if (!wasDown)
        {
            _lastReconnect = now;
            var consequence = WithinGrace
                ? $"Cached keys keep working for {_grace()}, with limits counted on this node; other keys get 503."
                : "Requests get 503.";
            LogOutage(_log, reason, consequence);
        }

        _redis.Suspend();
        if (!Within(_lastReconnect, ReconnectEvery))
        {
            _lastReconnect = now;
            _redis.Reconnect();
        }
    }

    /// <summary>A limit could not be counted in the store. If that goes on while probes succeed, one Cluster master is away.</summary>
    public void MissedLimit(StoreUnavailableException error)
    {
        if (error.Fault == StoreFault.Full)
        {
            // That is logged by its own name.
            return;
        }

        var now = _time.GetTimestamp();
        lock (_lock)
        {
            _limitsMissedSince = Within(_lastLimitMissed, ReconnectEvery) ? _limitsMissedSince : now;
            _partialLogged &= Within(_lastLimitMissed, PartialOutageEnds);
            _lastLimitMissed = now;
            var hasLasted = !Within(_limitsMissedSince, ReconnectEvery);
            var probesSucceed = !MissedWithin(PartialOutageEnds);
            if (hasLasted && probesSucceed && !_partialLogged)
            {
                _partialLogged = true;
                var consequence = WithinGrace ? "They are counted on this node meanwhile, and quotas only for the grace." : "Requests that meet them get 503.";
                LogPartialOutage(_log, error.Message, consequence);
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
