using Gateway.Outcomes;
using Gateway.Store.Redis;
using Gateway.Time;
using StackExchange.Redis;

namespace Gateway.Keys.Storage;

/// <summary>Keys as JSON values, with sorted sets for each owner and a paged index for lists.</summary>
internal sealed class RedisKeyStore(RedisClient redis, RedisKeyLayout layout, DurableWriter durable) : IKeyStore
{
    private static readonly RedisScript Commit = RedisScript.Load("commit.lua");

    private readonly RedisKeyIndex _index = new(redis, layout);
    private readonly RedisCreatorIndex _creators = new(redis, layout);

    public async Task<KeyRevision> ReadRevisionAsync()
    {
        var stored = await redis.GetAsync([layout.Format, layout.Revision]);
        if (!RedisFormat.IsKnown(stored[0]))
        {
            throw RedisFormat.TooNew(stored[0]);
        }

        return stored[1].FromJson(KeyJson.Default.KeyRevision) ?? new KeyRevision();
    }

    public Task<KeyRecord?[]> FindAsync(IReadOnlyList<string> ids) => redis.GetJsonAsync(ids.Select(layout.Record), KeyJson.Default.KeyRecord);

    public async Task<KeyRecord?[]> FindByHashAsync(IReadOnlyList<string> hashes)
    {
        var ids = await redis.GetAsync(hashes.Select(layout.ByHash));
        var found = new Queue<KeyRecord?>(await FindAsync([.. ids.Where(id => id.HasValue).Select(id => id.ToString())]));
        return [.. ids.Select(id => id.HasValue ? found.Dequeue() : null)];
    }

    public Task<Page<KeyRecord>> ListAsync(KeyFilter filter, Paging paging, DateTime now) =>
        filter.Owner is { } owner ? ListOfOwnerAsync(owner, filter, paging, now) : ListAllAsync(filter, paging, now);

    public async Task<IReadOnlyList<KeyRecord>> ListUnrevokedAsync(string owner, int count) =>
        [.. await RecordsOfAsync(await redis.HighestBelowAsync(layout.OwnerLive(owner), double.MaxValue, count))];

    public async Task<IReadOnlyList<KeyRecord>> ListCreatedByAsync(string id, long before, int count) =>
        [.. await RecordsOfAsync(await redis.HighestBelowAsync(layout.CreatedBy(id), before, count))];

    public Task IndexCreatorsAsync() => _creators.CompleteAsync(this);

    public async Task<KeyCounts> CountAsync(string owner, DateTime now)
    {
        var live = redis.CountAboveAsync(layout.OwnerLive(owner), now.ToUnixMs());
        var suspended = redis.CountAboveAsync(layout.OwnerSuspended(owner), now.ToUnixMs());
        var all = redis.CountAboveAsync(layout.OwnerKeys(owner), 0);
        var usableTest = redis.CountAboveAsync(layout.OwnerTest(owner), now.ToUnixMs());
        var allTest = redis.CountAboveAsync(layout.OwnerTest(owner), -1);
        await Task.WhenAll(live, suspended, all, usableTest, allTest);
        return new KeyCounts(Active: live.Result - suspended.Result, all.Result, suspended.Result)
        {
            UsableTest = usableTest.Result,
            AllTest = allTest.Result,
        };
    }

    public async Task<bool> HasOldNodesAsync() => (await RedisFollower.ReadLiveAsync(redis, layout)).Any(node => node.IsOld);

    public async Task<CommitOutcome> TryCommitAsync(KeyCommit commit)
    {
        var writes = new RedisKeyWrites(layout, RedisCreatorIndex.MarkIfFirst(commit));
        foreach (var (page, text) in await _index.RewriteAsync(commit.Keys.Select(update => update.After)))
        {
            writes.Set(page, text);
        }

        return (CommitOutcome)(int)await durable.RunAsync(Commit, writes.Keys, writes.Arguments);
    }

    private async Task<Page<KeyRecord>> ListAllAsync(KeyFilter filter, Paging paging, DateTime now)
    {
        var before = Math.Min(paging.Before, (await ReadRevisionAsync()).Keys + 1);
        var (ids, reached) = await _index.SearchAsync(filter, before, paging.LookAhead, now);
        var keys = await FindAsync([.. ids.Take(paging.LookAhead)]);
        return paging.Cut([.. keys.OfType<KeyRecord>()], key => key.Position, reached);
    }

    private async Task<Page<KeyRecord>> ListOfOwnerAsync(string owner, KeyFilter filter, Paging paging, DateTime now)
    {
        var found = new List<KeyRecord>();
        var before = paging.Before;
        var scanned = 0;
        while (scanned < KeyFilter.MaxScannedOfOwner && found.Count < paging.LookAhead)
        {
            var count = scanned == 0 ? paging.LookAhead : Paging.MaxLimit;
            var entries = await redis.HighestBelowAsync(layout.OwnerKeys(owner), before, count);
            found.AddRange((await RecordsOfAsync(entries)).Where(key => filter.Matches(key, now)));
            if (entries.Length < count)
            {
                return paging.Cut(found, key => key.Position);
            }

            before = (long)entries[^1].Score;
            scanned += count;
        }

        return paging.Cut(found, key => key.Position, reached: before);
    }

    private async Task<IEnumerable<KeyRecord>> RecordsOfAsync(SortedSetEntry[] ids) =>
        (await FindAsync([.. ids.Select(entry => entry.Element.ToString())])).OfType<KeyRecord>();
}
