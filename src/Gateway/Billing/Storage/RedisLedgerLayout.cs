using Gateway.Keys.Owners;
using Gateway.Metering;
using Gateway.Store.Redis;
using StackExchange.Redis;

namespace Gateway.Billing.Storage;

/// <summary>Where the ledger lives in Redis. Each shard has a hash tag. The scripts say what the keys hold.</summary>
internal sealed class RedisLedgerLayout(RedisClient redis)
{
    private static readonly string[] Tags = [.. Enumerable.Range(0, Shards.Count).Select(shard => $"billing{shard}")];

    public static string TagOf(int shard) => Tags[shard];

    public RedisKey Counts(Account account, DateOnly month) => Key(account.Shard, $"counts:{account.Name}:{month.Year}-{month.Month}");

    public RedisKey Rows(Account account, DateOnly month) => Key(account.Shard, $"rows:{account.Name}:{month.Year}-{month.Month}");

    public RedisKey Reservations(Account account) => Key(account.Shard, $"reservations:{account.Name}");

    public RedisKey Owners(int shard, DateOnly month) => Key(shard, $"owners:{month.Year}-{month.Month}");

    public RedisKey Receipt(NodeId node, int shard) => Key(shard, node.ReceiptName("bills", shard));

    /// <summary>As ledger.lua takes them.</summary>
    public RedisKey[] ForWrite(NodeId node, IReadOnlyList<LedgerEntry> entries)
    {
        var shard = entries[0].Account.Shard;
        var keys = new List<RedisKey>(1 + (4 * entries.Count)) { Receipt(node, shard) };
        foreach (var (account, day, _, _, _) in entries)
        {
            keys.AddRange(Counts(account, day), Rows(account, day), Owners(shard, day), Reservations(account));
        }

        return [.. keys];
    }

    private RedisKey Key(int shard, string name) => redis.Key(Tags[shard], name);
}
