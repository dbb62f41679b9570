using System.Globalization;
using System.Text.Json;
using Gateway.Store;
using StackExchange.Redis;

namespace Gateway.Keys;

/// <summary>
/// Keeps this node's cache true. The cache is trusted for one second from the start of the last successful read of the
/// feed, and a writer waits until every node has applied its change or that second has passed. The reads are also how
/// the node knows whether the store is there.
/// </summary>
internal sealed partial class ChangeFeed(StoreClient store, StoreHealth health, KeyLayout layout, KeyCache cache, TimeProvider time, ILogger<ChangeFeed> log)
    : BackgroundService
{
    private const string Format = "1";
    private const int MaxChangesAtOnce = 500;

    // Far longer than the trust lasts, so that a heartbeat lost in a failover does not make a live node look gone.
    private const int NodeLifeSeconds = 10;

    private static readonly TimeSpan Trust = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan ClockRateMargin = TimeSpan.FromMilliseconds(20);
    private static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(250);
    private static readonly Script Follow = Script.Load("follow.lua");

    private readonly string _node = Token.NewId();
    private readonly Lock _lock = new();
    private volatile Head? _head;
    private long _trustedUntil = long.MinValue;
    private Task _reading = Task.CompletedTask;

    /// <summary>Null until the store has been read.</summary>
    public Head? Head => _head;

    public bool IsTrusted => time.GetTimestamp() < Volatile.Read(ref _trustedUntil);

    /// <summary>Why the last read failed, if it did.</summary>
    public StoreUnavailableException? Failure { get; private set; }

    /// <summary>The store was written by a later release.</summary>
    public bool IsNewerFormat { get; private set; }

    public static void RequireFormat(string? stored)
    {
        if (stored is not (null or Format))
        {
            throw new StoreUnavailableException($"The store has format version {stored}, which is newer than this gateway's ({Format}). Upgrade the gateway.") { Rejected = true };
        }
    }

    /// <summary>Reads the feed, or joins the read under way. It never throws for the store's sake.</summary>
    public Task ReadAsync()
    {
        lock (_lock)
        {
            return _reading.IsCompleted ? _reading = Task.Run(ReadOnceAsync) : _reading;
        }
    }

    public async Task WaitForNodesAsync(long revision)
    {
        var committed = time.GetTimestamp();
        if (ExecuteTask is not null)
        {
            _ = ReadAsync();
        }

        while (Trust + ClockRateMargin - time.GetElapsedTime(committed) is { Ticks: > 0 } left)
        {
            await Task.Delay(TimeSpan.FromMilliseconds(Math.Min(25, left.TotalMilliseconds + 1)), time);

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
            await store.CallAsync(database => database.HashDeleteAsync(layout.Nodes, _node));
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
            var before = _head;
            await ReadAsync();
            if (_head != before)
            {
                // A writer may be waiting to hear that the change is applied.
                await ReadAsync();
            }
        }
    }

    private async Task ReadOnceAsync()
    {
        var started = time.GetTimestamp();
        try
        {
            var reply = await store.ProbeAsync(database =>
                Follow.RunAsync(database, [layout.Format, layout.Head, layout.Nodes], [Format, _node, _head?.Revision ?? -1]));
            IsNewerFormat = (string?)reply[0] != Format;
            RequireFormat((string?)reply[0]);
            var head = Head.Parse((string?)reply[1]);
            if (_head is { } known && known != head)
            {
                // What is dropped from the cache must be able to load again at once.
                health.AllowCalls();
                await ApplyAsync(known, head);
            }

            (_head, Failure) = (head, null);
            Volatile.Write(ref _trustedUntil, started + (long)(Trust.TotalSeconds * time.TimestampFrequency));
            health.Reached();
        }
        catch (Exception error) when (error is StoreUnavailableException or JsonException)
        {
            Failure = error as StoreUnavailableException ?? new StoreUnavailableException("The store holds a damaged change feed.") { Rejected = true };
            if (Failure.Rejected)
            {
                health.Distrust();
            }

            health.Missed(Failure.Message);
        }
    }

    private async Task ApplyAsync(Head known, Head head)
    {
        var missed = head.Revision - known.Revision;
        RedisKey[] names = missed is > 0 and <= MaxChangesAtOnce ? [.. Enumerable.Range(1, (int)missed).Select(step => layout.Change(known.Revision + step))] : [];
        var stamp = known.Stamp;
        foreach (var stored in names.Length == 0 ? [] : await store.ProbeAsync(database => database.StringGetAsync(names, KeyReader.FromPrimary)))
        {
            if (stored.IsNull || JsonSerializer.Deserialize((byte[])stored!, KeyJson.Default.Change) is not { } change || change.Previous != stamp)
            {
                break;
            }

            cache.Forget(change.Stale, change.Added);
            stamp = change.Stamp;
        }

        if (stamp != head.Stamp)
        {
            cache.Clear();
            if (missed <= MaxChangesAtOnce)
            {
                LogHistoryLost(log, known.Revision, head.Revision);
            }
        }
    }

    private async Task<bool> AllHaveAppliedAsync(long revision)
    {
        try
        {
            var nodes = await store.CallAsync(database => database.HashValuesAsync(layout.Nodes, KeyReader.FromPrimary));
            var states = nodes.Select(node => Array.ConvertAll(node.ToString().Split(' '), part => long.Parse(part, CultureInfo.InvariantCulture))).ToArray();
            var latest = states.Length == 0 ? 0 : states.Max(state => state[1]);
            return states.Length > 0 && states.All(state => state[0] >= revision || state[1] < latest - NodeLifeSeconds);
        }
        catch (StoreUnavailableException)
        {
            return false;
        }
    }

    [LoggerMessage(LogLevel.Warning, "The store's history does not continue from what this node knew (revision {Known}, now {Found}): it was emptied or rolled back, or this node was away too long. The key cache is dropped.")]
    private static partial void LogHistoryLost(ILogger log, long known, long found);
}
