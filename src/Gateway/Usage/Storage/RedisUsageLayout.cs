using Gateway.Metering;
using Gateway.Store.Redis;
using StackExchange.Redis;

namespace Gateway.Usage.Storage;

/// <summary>Where usage lives in Redis. Each shard has a hash tag, and is flushed by one call.</summary>
internal sealed class RedisUsageLayout(RedisClient store)
{
    private static readonly string[] Tags = [.. Enumerable.Range(0, Shards.Count).Select(shard => $"usage:{shard}")];

    /// <summary>A hash of counts under "minute:outcome".</summary>
    public RedisKey Hour(string id, long hour) => Of(id, $"{id}:hour:{hour}");

    /// <summary>A hash of counts under "hour:outcome", with each hour's distinct addresses under "hour:@".</summary>
    public RedisKey Day(string id, long day) => Of(id, $"{id}:day:{day}");

    /// <summary>A hash of "requests first last country city" by address, with "time address" of the latest use under "last".</summary>
    public RedisKey Addresses(string id) => Of(id, $"{id}:ips");

    public RedisKey LastUse(string id) => Of(id, $"{id}:last");

    /// <summary>A sorted set of a day's busiest keys.</summary>
    public RedisKey Busiest(int shard, long day) => store.Key(Tags[shard], $"busiest:{day}");

    /// <summary>The gateway's totals have an outbox of their own, and lie in one of the keys' shards.</summary>
    public RedisKey Receipt(int shard, NodeId node, int outbox) => store.Key(Tags[shard], node.ReceiptName("usage", outbox));

    private RedisKey Of(string id, string name) => store.Key(Tags[Shards.OfUsage(id)], name);
}
