using System.Text.Json;
using Gateway.Keys.Storage;
using Gateway.Metering;
using Gateway.Store;
using Gateway.Store.Redis;
using StackExchange.Redis;

namespace Gateway.Keys.Caching;

/// <summary>
/// The feed of several nodes. A cache is trusted for one second from the start of the last successful read of the feed,
/// and a writer waits until every node has applied its change or that second has passed. The reads are also how the
/// node knows whether Redis is there.
/// </summary>
internal sealed partial class RedisChangeFeed(
    RedisClient redis,
    RedisHealth health,
    WriteOutages outages,
    RedisPeers peers,
    RedisKeyLayout layout,
    KeyCache cache,
    NodeId node,
    TimeProvider time,
    ILogger<RedisChangeFeed> log)
    : BackgroundService, IChangeFeed
{
    private const int MaxChangesAtOnce = 500;

    private static readonly TimeSpan Trust = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan ClockRateMargin = TimeSpan.FromMilliseconds(20);
    private static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(250);
    private static readonly RedisScript Follow = RedisScript.Load("follow.lua");

    private readonly Lock _lock = new();
    private volatile KeyRevision? _revision;
    private long _trustedUntil = long.MinValue;
    private Task _reading = Task.CompletedTask;

    public KeyRevision? Revision => _revision;

    public bool IsTrusted => time.GetTimestamp() < Volatile.Read(ref _trustedUntil);

    /// <summary>Not null while the store is one that a later release has written.</summary>
    public StoreUnavailableException? NewerFormat { get; private set; }

    /// <summary>Joins the read under way, if there is one.</summary>
    public Task CatchUpAsync()
    {
        lock (_lock)
        {
            if (_reading.IsCompleted)
            {
                _reading = Task.Run(ReadOnceAsync);
            }

            return _reading;
        }
    }

    public void NoteAttempt(KeyCommit commit)
    {
        // This node learns of its own commits from the feed, as the others do. If the commit failed because Redis is
        // away, its cached keys must stay, to be served through the outage.
    }

    public async Task WaitForNodesAsync(long revision)
    {
        var committed = time.GetTimestamp();
        TimeSpan Left() => Trust + ClockRateMargin - time.GetElapsedTime(committed);

        var isFollowing = ExecuteTask is not null;
        if (isFollowing)
        {
            _ = CatchUpAsync();
        }

        while (Left() > TimeSpan.Zero)
        {
            await Task.Delay(TimeSpan.FromMilliseconds(Math.Clamp(Left().TotalMilliseconds + 1, 1, 25)), time);

            // Just after trouble, the list of nodes may be incomplete.
            if (!health.MissedWithin(2 * Trust) && await AllHaveAppliedAsync(revision))
            {
                return;
            }
        }
    }

    public override async Task StopAsync(CancellationToken cancellationToken)
    {
        await base.StopAsync(cancellationToken);
        await LeaveAsync();
    }

    /// <summary>Stops trusting the cache, so that writers need not wait for this node.</summary>
    public async Task LeaveAsync()
    {
        await _reading;
        Volatile.Write(ref _trustedUntil, long.MinValue);
        try
        {
            await redis.CallAsync(database => database.HashDeleteAsync(layout.Nodes, node.Text));
        }
        catch (StoreUnavailableException)
        {
            // The entry ages out.
        }
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(Interval, time);
        while (await timer.WaitForNextTickAsync(stoppingToken))
        {
            var before = _revision;
            await CatchUpAsync();
            if (_revision != before)
            {
                // A writer may be waiting to hear that the change is applied.
                await CatchUpAsync();
            }
        }
    }

    private async Task ReadOnceAsync()
    {
        var started = time.GetTimestamp();
        try
        {
            var latest = await CheckInAsync();
            if (_revision is { } known && known != latest)
            {
                // What is dropped from the cache must be able to load again at once.
                health.AllowCalls();
                await ApplyAsync(known, latest);
            }

            _revision = latest;
            Volatile.Write(ref _trustedUntil, started + (long)(Trust.TotalSeconds * time.TimestampFrequency));
            health.Reached();
        }
        catch (StoreUnavailableException error)
        {
            if (error.Rejected)
            {
                health.Distrust();
            }

            health.Missed(error.Message);
        }
        catch (JsonException)
        {
            health.Distrust();
            health.Missed("The store holds a damaged change feed.");
        }
    }

    private async Task<KeyRevision> CheckInAsync()
    {
        RedisKey[] keys = [layout.Format, layout.Revision, layout.Nodes];
        var reply = await redis.ProbeAsync(database => Follow.RunAsync(database, keys, [RedisFormat.First, RedisFormat.Current, node.Text, _revision?.Number ?? -1]));
        var format = (string?)reply[0];
        NewerFormat = RedisFormat.IsKnown(format) ? null : RedisFormat.TooNew(format);
        if (NewerFormat is { } tooNew)
        {
            throw tooNew;
        }

        var isFull = (bool)reply[2];
        if (isFull)
        {
            outages.Note(DurableWriter.Tag, isFull);
        }

        peers.NoteLook(sawFormat2: (bool)reply[3]);
        return ((RedisValue)reply[1]).FromJson(KeyJson.Default.KeyRevision) ?? new KeyRevision();
    }

    private async Task ApplyAsync(KeyRevision known, KeyRevision latest)
    {
        var missed = latest.Number - known.Number;
        var stamp = known.Stamp;
        foreach (var change in await ReadChangesAsync(after: known.Number, missed))
        {
            if (change is null || change.Previous != stamp)
            {
                break;
            }

            cache.Forget(change);
            stamp = change.Stamp;
        }

        if (stamp == latest.Stamp)
        {
            return;
        }

        cache.Clear();
        if (missed <= MaxChangesAtOnce)
        {
            LogHistoryLost(log, known.Number, latest.Number);
        }
    }

    private async Task<IEnumerable<KeyChange?>> ReadChangesAsync(long after, long count)
    {
        if (count is <= 0 or > MaxChangesAtOnce)
        {
            return [];
        }

        RedisKey[] names = [.. Enumerable.Range(1, (int)count).Select(step => layout.Change(after + step))];
        var stored = await redis.ProbeAsync(database => database.StringGetAsync(names, RedisClient.FromPrimary));
        return stored.Select(change => change.FromJson(KeyJson.Default.KeyChange));
    }

    private async Task<bool> AllHaveAppliedAsync(long revision)
    {
        try
        {
            var nodes = await RedisFollower.ReadLiveAsync(redis, layout);
            return nodes.Length > 0 && nodes.All(follower => follower.Applied >= revision);
        }
        catch (StoreUnavailableException)
        {
            return false;
        }
    }

    [LoggerMessage(LogLevel.Warning, "The store's history does not continue from what this node knew (revision {Known}, now {Found}): "
        + "it was emptied or rolled back, or this node was away too long. The key cache is dropped.")]
    private static partial void LogHistoryLost(ILogger log, long known, long found);
}
