using System.Globalization;
using StackExchange.Redis;

namespace Gateway.Store;

/// <summary>Warns once when Redis could lose keys, keeps an eye on its replicas, and paces the embedded store's compaction.</summary>
internal sealed partial class StoreUpkeep(StoreLocation location, StoreClient store, StoreHealth health, DurableWriter writer, ILogger<StoreUpkeep> log)
    : BackgroundService
{
    /// <summary>The hash tag of everything that is written durably.</summary>
    public const string DurableTag = "keys";

    private bool _advised;
    private long _logStart;
    private long _segments = EmbeddedStore.MinSegments;

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(2));
        do
        {
            try
            {
                if (!health.IsDown)
                {
                    await store.CallAsync<bool>(location.IsEmbedded ? PaceCompactionAsync : WatchRedisAsync);
                }
            }
            catch (StoreUnavailableException)
            {
                // StoreHealth reports outages.
            }
        }
        while (await timer.WaitForNextTickAsync(stoppingToken));
    }

    private async Task<bool> WatchRedisAsync(IDatabase database)
    {
        var key = store.Key(DurableTag, "");
        if (!_advised && await database.IdentifyEndpointAsync(key, CommandFlags.DemandMaster) is { } primary)
        {
            await AdviseAsync(database.Multiplexer.GetServer(primary));
            _advised = true;
        }

        await writer.WatchReplicasAsync(database, key);
        return true;
    }

    private async Task AdviseAsync(IServer server)
    {
        try
        {
            // Hosted services often forbid CONFIG but allow INFO.
            var info = await server.InfoRawAsync() ?? "";
            if (Field(info, "maxmemory_policy") is { } policy && policy.StartsWith("allkeys-", StringComparison.Ordinal))
            {
                LogEviction(log, policy);
            }

            if (Field(info, "aof_enabled") == "0")
            {
                LogNoPersistence(log);
            }
        }
        catch (Exception error) when (error is RedisServerException or RedisCommandException)
        {
            // This user may not ask.
        }
    }

    /// <summary>
    /// Garnet compacts whatever lies beyond a fixed number of segments. Once the live data alone is larger, it would
    /// copy the excess at every checkpoint, so the allowance follows the size that is left after each compaction.
    /// </summary>
    private async Task<bool> PaceCompactionAsync(IDatabase database)
    {
        var info = (string?)await database.ExecuteAsync("INFO", "store") ?? "";
        var (start, end) = (Number(info, "Log.BeginAddress"), Number(info, "Log.SafeReadOnlyAddress"));
        if (start == _logStart)
        {
            return false;
        }

        _logStart = start;
        var kept = (end - start) / (EmbeddedStore.SegmentMb << 20);
        _segments = Math.Max(EmbeddedStore.MinSegments, kept > _segments ? kept * 3 / 2 : _segments - 1);
        await database.ExecuteAsync("CONFIG", "SET", "compaction-max-segments", _segments);
        return true;
    }

    private static long Number(string info, string name) => long.Parse(Field(info, name) ?? "0", CultureInfo.InvariantCulture);

    private static string? Field(string info, string name) =>
        info.Split('\n').FirstOrDefault(line => line.StartsWith(name + ":", StringComparison.Ordinal))?[(name.Length + 1)..].Trim();

    [LoggerMessage(LogLevel.Warning, "Redis could lose keys: its maxmemory-policy is {Policy}, which evicts them when memory runs short. Set it to noeviction.")]
    private static partial void LogEviction(ILogger log, string policy);

    [LoggerMessage(LogLevel.Warning, "Redis could lose keys: without append-only persistence, a restart forgets every key and revocation since its last snapshot. Set appendonly yes.")]
    private static partial void LogNoPersistence(ILogger log);
}
