using StackExchange.Redis;

namespace Gateway.Store.Redis;

/// <summary>Warns once when Redis could lose keys, and keeps an eye on its replicas and on the parts that take no writes.</summary>
internal sealed partial class RedisWatch(RedisClient store, RedisHealth health, DurableWriter writer, WriteOutages outages, ILogger<RedisWatch> log)
    : BackgroundService
{
    private bool _advised;

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(2));
        do
        {
            try
            {
                if (!health.IsDown)
                {
                    await Task.WhenAll(store.CallAsync(WatchAsync), outages.ProbeAsync());
                }
            }
            catch (StoreUnavailableException)
            {
                // RedisHealth reports outages.
            }
        }
        while (await timer.WaitForNextTickAsync(stoppingToken));
    }

    private async Task<bool> WatchAsync(IDatabase database)
    {
        var key = store.Key(DurableWriter.Tag, "");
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
        var info = await RedisInfo.ReadAsync(server);
        if (info is { EvictsKeys: true, EvictionPolicy: { } policy })
        {
            LogEviction(log, policy);
        }

        if (info is { HasJournal: false })
        {
            LogNoPersistence(log);
        }
    }

    [LoggerMessage(LogLevel.Warning, "Redis could lose keys: its maxmemory-policy is {Policy}, which evicts them when memory runs short. Set it to noeviction.")]
    private static partial void LogEviction(ILogger log, string policy);

    [LoggerMessage(LogLevel.Warning, "Redis could lose keys: without append-only persistence, a restart forgets every key and revocation since its last snapshot. Set appendonly yes.")]
    private static partial void LogNoPersistence(ILogger log);
}
