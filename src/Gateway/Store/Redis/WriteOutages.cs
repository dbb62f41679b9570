using System.Collections.Concurrent;

namespace Gateway.Store.Redis;

/// <summary>
/// The parts of Redis that take no writes although keys can still be read: all of a full one, or the hash tags of a Cluster
/// master that is full or away. Each is an outage with a grace of its own, until a write there succeeds.
/// </summary>
internal sealed partial class WriteOutages(RedisClient redis, Func<TimeSpan> grace, TimeProvider time, ILogger<WriteOutages> log)
{
    // One failed call is no outage yet.
    private static readonly TimeSpan Brief = TimeSpan.FromSeconds(3);

    private readonly ConcurrentDictionary<string, Outage> _byTag = [];

    public bool IsFull => _byTag.Any(part => part.Value.IsFull);

    public bool AnyHasLasted => _byTag.Any(part => part.Value.IsFull || time.GetElapsedTime(part.Value.Since) > Brief);

    /// <param name="tag">One of a fixed few.</param>
    public void Note(string tag, bool isFull)
    {
        if (isFull && !IsFull)
        {
            LogFull(log, grace());
        }

        _byTag.AddOrUpdate(tag, _ => new Outage(time.GetTimestamp(), isFull), (_, known) => known with { IsFull = known.IsFull || isFull });
    }

    /// <summary>Every node finds the keys' server full at once. So the grace runs from then, and not from a tag's first call.</summary>
    public bool IsWithinGrace(string tag) => IsOwnWithinGrace(tag) && IsOwnWithinGrace(DurableWriter.Tag);

    /// <summary>Ends the outage of each part that takes a write.</summary>
    public Task ProbeAsync() => Task.WhenAll(_byTag.Keys.Select(ProbeAsync));

    private bool IsOwnWithinGrace(string tag) => !_byTag.TryGetValue(tag, out var outage) || time.GetElapsedTime(outage.Since) < grace();

    private async Task ProbeAsync(string tag)
    {
        try
        {
            await redis.CallAsync(database => database.StringSetAsync(redis.Key(tag, "probe"), "", TimeSpan.FromSeconds(1)));
        }
        catch (StoreUnavailableException)
        {
            return;
        }

        if (_byTag.TryRemove(tag, out var ended) && ended.IsFull && !IsFull)
        {
            LogRoom(log);
        }
    }

    [LoggerMessage(LogLevel.Error, "Redis is full: it is at its maxmemory. Limits and quotas are counted on this node, and bills wait in its memory. "
        + "After {Grace}, requests that have a quota get 503. Raise maxmemory, or free some.")]
    private static partial void LogFull(ILogger log, TimeSpan grace);

    [LoggerMessage(LogLevel.Warning, "Redis has room again.")]
    private static partial void LogRoom(ILogger log);

    private sealed record Outage(long Since, bool IsFull);
}
