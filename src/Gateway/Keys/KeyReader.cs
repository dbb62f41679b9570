using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Gateway.Store;
using StackExchange.Redis;

namespace Gateway.Keys;

/// <summary>Reads keys straight from the store, past every cache.</summary>
internal sealed class KeyReader(StoreClient store, KeyLayout layout)
{
    /// <summary>By default the client turns to a replica while the primary is away. A stale record from there would stay cached.</summary>
    public const CommandFlags FromPrimary = CommandFlags.DemandMaster;

    public async Task<Head> HeadAsync() => Head.Parse(await store.CallAsync(database => database.StringGetAsync(layout.Head, FromPrimary)));

    public async Task<KeyRecord?> FindAsync(string id) => Token.IsId(id) ? (await FindAsync([id]))[0] : null;

    public Task<KeyRecord?[]> FindAsync(IEnumerable<string> ids) => ReadAsync(ids.Select(layout.Record), KeyJson.Default.KeyRecord);

    public async Task<KeyRecord?[]> FindByHashAsync(IEnumerable<string> hashes)
    {
        var ids = await ReadAsync(hashes.Select(layout.ByHash));
        var found = new Queue<KeyRecord?>(await FindAsync(ids.Where(id => id.HasValue).Select(id => id.ToString())));
        return [.. ids.Select(id => id.HasValue ? found.Dequeue() : null)];
    }

    public async Task<T?[]> ReadAsync<T>(IEnumerable<RedisKey> keys, JsonTypeInfo<T> type)
        where T : class =>
        Array.ConvertAll(await ReadAsync(keys), value => value.IsNull ? null : JsonSerializer.Deserialize((byte[])value!, type));

    public async Task<RedisValue[]> ReadAsync(IEnumerable<RedisKey> keys)
    {
        var all = keys.ToArray();
        return all.Length == 0 ? [] : await store.CallAsync(database => database.StringGetAsync(all, FromPrimary));
    }

    /// <summary>Members of a sorted set with a score below <paramref name="before"/>, highest first.</summary>
    public Task<SortedSetEntry[]> RangeAsync(RedisKey key, double before, int count) => store.CallAsync(database =>
        database.SortedSetRangeByScoreWithScoresAsync(key, 0, Math.Min(before, 1e15), Exclude.Stop, Order.Descending, take: count, flags: FromPrimary));

    public async Task<bool[]> HasMembersAsync(RedisKey key, IEnumerable<long> members)
    {
        RedisValue[] all = [.. members.Select(member => (RedisValue)member)];
        return all.Length == 0 ? [] : Array.ConvertAll(await store.CallAsync(database => database.SortedSetScoresAsync(key, all, FromPrimary)), score => score is not null);
    }

    public Task<long> CountAsync(RedisKey key, double above = 0) =>
        store.CallAsync(database => database.SortedSetLengthAsync(key, above, exclude: Exclude.Start, flags: FromPrimary));
}
