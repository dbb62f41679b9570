using Gateway.Store.Redis;
using StackExchange.Redis;

namespace Gateway.Doctor;

/// <summary>What each primary says of itself. What a service does not say is a warning, never a pass.</summary>
internal static class RedisServerChecks
{
    private static readonly Version Oldest = new(6, 0);

    public static async Task<List<Check>> RunAsync(IConnectionMultiplexer redis)
    {
        var checks = new List<Check>();
        foreach (var server in redis.GetServers())
        {
            var subject = $"Redis {EndPointCollection.ToString(server.EndPoint)}";
            if (!server.IsConnected)
            {
                checks.Add(new(Health.Warning, subject, "There is no connection to it. Start it, or take it out of the settings or the Cluster."));
            }
            else if (!server.IsReplica)
            {
                checks.AddRange(await OfPrimaryAsync(subject, server));
            }
        }

        return checks;
    }

    private static async Task<List<Check>> OfPrimaryAsync(string subject, IServer server)
    {
        if (await RedisInfo.ReadAsync(server) is not { } info)
        {
            var unknown = "It does not allow INFO, so its version, persistence and memory are unknown, and nothing gives way before it is full.";
            return [new(Health.Warning, subject, unknown)];
        }

        List<Check> checks = [OfVersion(subject, info), OfPersistence(subject, info), OfEviction(subject, info), OfMemory(subject, info)];
        if (server.ServerType == ServerType.Cluster && await IsReshardingAsync(server))
        {
            checks.Add(new(Health.Warning, subject, "A slot is being moved, and changes wait if it is the keys'. Finish the reshard."));
        }

        return checks;
    }

    private static Check OfVersion(string subject, RedisInfo info)
    {
        if (info.ValkeyVersion is { } ofValkey)
        {
            return new(Health.Ok, subject, $"Valkey {ofValkey}.");
        }

        if (!Version.TryParse(info.Version, out var version))
        {
            return new(Health.Warning, subject, $"It does not tell its version. The gateway needs {Oldest} or later.");
        }

        return version < Oldest
            ? new(Health.Failed, subject, $"Version {version} is too old. Use {Oldest} or later.")
            : new(Health.Ok, subject, $"Version {version}.");
    }

    private static Check OfPersistence(string subject, RedisInfo info) => info.HasJournal switch
    {
        true => new(Health.Ok, subject, "Append-only persistence is on."),
        false => new(Health.Warning, subject, "A restart forgets keys and revocations since the last snapshot. Set appendonly yes, or keep replicas."),
        null => new(Health.Warning, subject, "It does not tell whether it persists. Make sure that it does."),
    };

    private static Check OfEviction(string subject, RedisInfo info)
    {
        const string Remedy = "Set maxmemory-policy noeviction.";

        return info switch
        {
            { EvictionPolicy: null } => new(Health.Warning, subject, $"It does not tell what it evicts. {Remedy}"),
            { EvictsKeys: true } => new(Health.Warning, subject, $"The policy {info.EvictionPolicy} can evict keys. {Remedy}"),
            { EvictsWhatExpires: true } => new(Health.Warning, subject, $"The policy {info.EvictionPolicy} can evict quotas and billing. {Remedy}"),
            _ => new(Health.Ok, subject, "Nothing is evicted."),
        };
    }

    private static Check OfMemory(string subject, RedisInfo info)
    {
        var used = $"{info.UsedMemory >> 20} MB are in use";
        var most = info.MaxMemory >> 20;
        return info switch
        {
            { TellsMemory: false } => new(Health.Warning, subject, "It does not tell its maxmemory, so nothing gives way before it is full."),
            { MaxMemory: 0 } => new(Health.Ok, subject, $"{used}, with no maxmemory."),
            _ when info.UsedMemory >= info.MaxMemory => new(Health.Failed, subject, $"{used}, which is all of maxmemory, so no key can be made. Raise it."),
            { IsShortOfMemory: true } => new(Health.Warning, subject, $"{used} of {most}, so usage history gives way. Raise maxmemory."),
            _ => new(Health.Ok, subject, $"{used} of {most}."),
        };
    }

    // A node lists a slot that it is giving away as [slot->-target].
    private static async Task<bool> IsReshardingAsync(IServer server) =>
        (await server.ClusterNodesRawAsync())?.Contains("->-", StringComparison.Ordinal) == true;
}
