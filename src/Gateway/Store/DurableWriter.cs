using System.Net;
using StackExchange.Redis;

namespace Gateway.Store;

/// <summary>Runs writes that must outlive a crash: on disk in the embedded store, and on a replica where Redis has one.</summary>
internal sealed class DurableWriter(StoreLocation location, StoreClient store, TimeProvider time) : IDisposable
{
    private const int ReplicaWaitMs = 1000;
    private static readonly TimeSpan WriteTimeout = TimeSpan.FromSeconds(10);

    // A primary whose replicas have just left may be the loser of a failover, and what it accepts now would be thrown away.
    private static readonly TimeSpan SuspectFor = TimeSpan.FromSeconds(20);

    // WAIT and COMMITAOF hold up their connection, so they get one that no request shares.
    private readonly RedisLink _link = new(location.Options);
    private Sighting? _lastWithReplica;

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

    /// <summary>Notes whether the primary that holds <paramref name="key"/> has a replica.</summary>
    public async Task<bool> HasReplicaAsync(IDatabase database, RedisKey key) => await HasReplicaAsync(await PrimaryAsync(database, key));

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

        var replicated = await HasReplicaAsync(primary);
        if (!replicated && _lastWithReplica is { } seen && seen.Primary.Equals(primary.EndPoint) && time.GetElapsedTime(seen.Timestamp) < SuspectFor)
        {
            _link.Reset();
            throw new StoreUnavailableException("The store's primary has just lost its replicas, as in a failover. Nothing was changed; try again shortly.");
        }

        var result = await script.RunAsync(database, keys, arguments);
        if (replicated && (long)await primary.ExecuteAsync("WAIT", 1, ReplicaWaitMs) < 1)
        {
            throw new StoreUnavailableException("The change was written, but no replica confirmed it, so a failover could lose it.");
        }

        return result;
    }

    private static async Task<IServer> PrimaryAsync(IDatabase database, RedisKey key) =>
        database.Multiplexer.GetServer(await database.IdentifyEndpointAsync(key, CommandFlags.DemandMaster) ?? throw new TimeoutException());

    private async Task<bool> HasReplicaAsync(IServer primary)
    {
        bool found;
        try
        {
            found = (await primary.InfoRawAsync("replication"))?.Contains("state=online", StringComparison.Ordinal) == true;
        }
        catch (Exception error) when (error is RedisServerException or RedisCommandException)
        {
            // INFO is forbidden to this user. Fall back on the replicas that the client knows of.
            found = primary.ServerType != ServerType.Cluster
                ? primary.Multiplexer.GetServers().Any(server => server is { IsReplica: true, IsConnected: true })
                : primary.ClusterConfiguration?[primary.EndPoint]?.Children.Count > 0;
        }

        if (found)
        {
            _lastWithReplica = new Sighting(primary.EndPoint, time.GetTimestamp());
        }

        return found;
    }

    private sealed record Sighting(EndPoint Primary, long Timestamp);
}
