using System.Collections.Concurrent;
using System.Net;
using StackExchange.Redis;

namespace Gateway.Store.Redis;

/// <summary>Runs writes that must outlive a failover, and so waits for a replica where Redis has one.</summary>
internal partial class DurableWriter(RedisServers servers, RedisClient redis, TimeProvider time, ILogger<DurableWriter> log) : IDisposable
{
    /// <summary>The hash tag of keys, owners and the audit trail.</summary>
    public const string Tag = "keys";

    /// <summary>For the first replica to confirm a write.</summary>
    public const int LongestWaitMs = AllReplicasWaitMs + OneReplicaWaitMs;

    private const int AllReplicasWaitMs = 400;
    private const int OneReplicaWaitMs = 400;
    private static readonly TimeSpan WriteTimeout = TimeSpan.FromSeconds(10);

    // A primary that a replica has just left may be the loser of a failover, and what it accepts now would be thrown away.
    // If so, its other replicas follow within seconds, and it is told to step down some ten seconds later.
    private static readonly TimeSpan SuspectWithSomeLeft = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan SuspectWithNoneLeft = TimeSpan.FromSeconds(20);

    // WAIT holds up its connection, so it gets one that no request shares.
    private readonly RedisLink _link = servers.NewLink();
    private readonly ConcurrentDictionary<EndPoint, Sighting> _seen = [];
    private bool _warnedOfNoWait;

    public virtual async Task<RedisResult> RunAsync(RedisScript script, RedisKey[] keys, RedisValue[] arguments)
    {
        try
        {
            return await WriteAsync(script, keys, arguments).WaitAsync(servers.AtLeastPatience(WriteTimeout));
        }
        catch (Exception error) when (RedisFaults.IsStoreFault(error))
        {
            _link.Reset();
            throw redis.Report(error);
        }
    }

    /// <summary>Notes how many replicas the primary that holds <paramref name="key"/> has, so that a later write can tell that one has left.</summary>
    public async Task WatchReplicasAsync(IDatabase database, RedisKey key) => await CountReplicasAsync(await PrimaryAsync(database, key));

    public void Dispose() => _link.Dispose();

    private async Task<RedisResult> WriteAsync(RedisScript script, RedisKey[] keys, RedisValue[] arguments)
    {
        var database = await _link.OpenAsync();

        IServer primary;
        try
        {
            primary = await PrimaryAsync(database, keys[0]);
        }
        catch (RedisConnectionException)
        {
            // This connection sat idle through a restart or a failover. Nothing is written yet.
            _link.Reset();
            database = await _link.OpenAsync();
            primary = await PrimaryAsync(database, keys[0]);
        }

        if (await IsBeingReplacedAsync(primary) || await CountReplicasAsync(primary) is not { } replicas)
        {
            _link.Reset();
            throw new StoreUnavailableException("The store's primary is being replaced or has just lost a replica, as in a failover. Nothing was changed; try again shortly.");
        }

        var result = await script.RunAsync(database, keys, arguments);
        if (!await ReplicasConfirmAsync(primary, replicas))
        {
            throw new StoreUnavailableException("The change was written, but no replica confirmed it, so a failover could lose it.");
        }

        if (await IsBeingReplacedAsync(primary))
        {
            throw new StoreUnavailableException("The change was written during a failover, which could lose it.");
        }

        return result;
    }

    private async Task<bool> IsBeingReplacedAsync(IServer primary) =>
        servers.Sentinels is { } sentinels && await sentinels.IsBeingReplacedAsync(primary.EndPoint);

    private async Task<bool> ReplicasConfirmAsync(IServer primary, int replicas)
    {
        if (replicas == 0 || await WaitForAsync(primary, replicas, AllReplicasWaitMs))
        {
            return true;
        }

        // One replica is enough, unless another has left meanwhile: that one may be the new primary.
        return await WaitForAsync(primary, 1, OneReplicaWaitMs) && await CountReplicasAsync(primary) is not null;
    }

    // The change is stored by now, so where Redis cannot be asked it is not reported as failed.
    private async Task<bool> WaitForAsync(IServer primary, int replicas, int milliseconds)
    {
        try
        {
            return (long)await primary.ExecuteAsync("WAIT", replicas, milliseconds) >= replicas;
        }
        catch (Exception error) when (error is RedisCommandException || RedisFaults.IsForbidden(error))
        {
            if (!Interlocked.Exchange(ref _warnedOfNoWait, true))
            {
                LogNoWait(log);
            }

            return true;
        }
    }

    [LoggerMessage(LogLevel.Warning, "Redis has replicas and does not allow WAIT. Changes to keys are acknowledged before a replica has them, "
        + "so a failover can lose the latest.")]
    private static partial void LogNoWait(ILogger log);

    private static async Task<IServer> PrimaryAsync(IDatabase database, RedisKey key)
    {
        var endpoint = await database.IdentifyEndpointAsync(key, RedisClient.FromPrimary) ?? throw new TimeoutException();
        return database.Multiplexer.GetServer(endpoint);
    }

    public static async Task<int> OnlineReplicasAsync(IServer primary)
    {
        if (await RedisInfo.ReadAsync(primary, "replication") is { } info)
        {
            return info.OnlineReplicas;
        }

        // INFO is forbidden to this user. Fall back on the replicas that the client knows of.
        if (primary.ServerType == ServerType.Cluster)
        {
            return primary.ClusterConfiguration?[primary.EndPoint]?.Children.Count ?? 0;
        }

        return primary.Multiplexer.GetServers().Count(server => server is { IsReplica: true, IsConnected: true });
    }

    /// <returns>Null while the primary is suspect.</returns>
    private async Task<int?> CountReplicasAsync(IServer primary)
    {
        var count = await OnlineReplicasAsync(primary);
        if (_seen.TryGetValue(primary.EndPoint, out var seen) && count < seen.Replicas)
        {
            var suspectFor = count == 0 ? SuspectWithNoneLeft : SuspectWithSomeLeft;
            if (time.GetElapsedTime(seen.Timestamp) < suspectFor)
            {
                return null;
            }
        }

        _seen[primary.EndPoint] = new Sighting(count, time.GetTimestamp());
        return count;
    }

    private sealed record Sighting(int Replicas, long Timestamp);
}
