using System.Net;
using StackExchange.Redis;

namespace Gateway.Store;

/// <summary>Runs writes that must outlive a crash: on disk in the embedded store, and on a replica where Redis has one.</summary>
internal sealed class DurableWriter(StoreLocation location, StoreClient store, TimeProvider time) : IDisposable
{
    /// <summary>The hash tag of everything that is written durably.</summary>
    public const string Tag = "keys";

    private const int AllReplicasWaitMs = 400;
    private const int OneReplicaWaitMs = 400;
    private static readonly TimeSpan WriteTimeout = TimeSpan.FromSeconds(10);

    // A primary that a replica has just left may be the loser of a failover, and what it accepts now would be thrown away.
    // If so, its other replicas follow within seconds, and it is told to step down some ten seconds later.
    private static readonly TimeSpan SuspectWithSomeLeft = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan SuspectWithNoneLeft = TimeSpan.FromSeconds(20);

    // WAIT and COMMITAOF hold up their connection, so they get one that no request shares.
    private readonly RedisLink _link = location.NewLink();
    private Sighting? _seen;

    public async Task<RedisResult> RunAsync(Script script, RedisKey[] keys, RedisValue[] arguments)
    {
        try
        {
            return await WriteAsync(script, keys, arguments).WaitAsync(WriteTimeout);
        }
        catch (Exception error) when (store.Translate(error) is { } unavailable)
        {
            _link.Reset();
            throw unavailable;
        }
    }

    /// <summary>Notes how many replicas the primary that holds <paramref name="key"/> has, so that a later write can tell that one has left.</summary>
    public async Task WatchReplicasAsync(IDatabase database, RedisKey key) => await CountReplicasAsync(await PrimaryAsync(database, key));

    public void Dispose() => _link.Dispose();

    private async Task<RedisResult> WriteAsync(Script script, RedisKey[] keys, RedisValue[] arguments)
    {
        var database = await _link.OpenAsync();
        if (location.IsEmbedded)
        {
            var written = await script.RunAsync(database, keys, arguments);
            await database.ExecuteAsync("COMMITAOF");
            return written;
        }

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

        return await IsBeingReplacedAsync(primary) ? throw new StoreUnavailableException("The change was written during a failover, which could lose it.") : result;
    }

    private async Task<bool> IsBeingReplacedAsync(IServer primary) => location.Sentinels is { } sentinels && await sentinels.IsBeingReplacedAsync(primary.EndPoint);

    // One replica is enough, unless another has left meanwhile: that one may be the new primary.
    private async Task<bool> ReplicasConfirmAsync(IServer primary, int replicas) =>
        replicas == 0 || (long)await primary.ExecuteAsync("WAIT", replicas, AllReplicasWaitMs) >= replicas
        || ((long)await primary.ExecuteAsync("WAIT", 1, OneReplicaWaitMs) >= 1 && await CountReplicasAsync(primary) is not null);

    private static async Task<IServer> PrimaryAsync(IDatabase database, RedisKey key) =>
        database.Multiplexer.GetServer(await database.IdentifyEndpointAsync(key, CommandFlags.DemandMaster) ?? throw new TimeoutException());

    /// <returns>Null while the primary is suspect.</returns>
    private async Task<int?> CountReplicasAsync(IServer primary)
    {
        int count;
        try
        {
            count = (await primary.InfoRawAsync("replication")).AsSpan().Count("state=online");
        }
        catch (Exception error) when (error is RedisServerException or RedisCommandException)
        {
            // INFO is forbidden to this user. Fall back on the replicas that the client knows of.
            count = primary.ServerType != ServerType.Cluster
                ? primary.Multiplexer.GetServers().Count(server => server is { IsReplica: true, IsConnected: true })
                : primary.ClusterConfiguration?[primary.EndPoint]?.Children.Count ?? 0;
        }

        if (_seen is { } seen && seen.Primary.Equals(primary.EndPoint) && count < seen.Replicas && time.GetElapsedTime(seen.Timestamp) < (count == 0 ? SuspectWithNoneLeft : SuspectWithSomeLeft))
        {
            return null;
        }

        _seen = new Sighting(primary.EndPoint, count, time.GetTimestamp());
        return count;
    }

    private sealed record Sighting(EndPoint Primary, int Replicas, long Timestamp);
}
