using Gateway.Outcomes;
using Gateway.Store.Redis;
using Gateway.Tokens;
using StackExchange.Redis;

namespace Gateway.Keys.Storage;

/// <summary>
/// Fills in the sets of the keys that each key created. Commits keep them, but those of versions before 1.2 do not. Each
/// of those drops the mark from the revision, and so brings us here.
/// </summary>
internal sealed class RedisCreatorIndex(RedisClient redis, RedisKeyLayout layout)
{
    private readonly Lock _lock = new();
    private Task _filling = Task.CompletedTask;

    /// <summary>An empty store has nothing to fill in.</summary>
    public static KeyCommit MarkIfFirst(KeyCommit commit) =>
        commit.From.Keys == 0 ? commit with { To = commit.To with { CreatorsListed = true } } : commit;

    /// <summary>Joins the work under way, if there is any.</summary>
    public Task CompleteAsync(IKeyStore keys)
    {
        lock (_lock)
        {
            if (_filling.IsCompleted)
            {
                _filling = FillAsync(keys);
            }

            return _filling;
        }
    }

    private async Task FillAsync(IKeyStore keys)
    {
        var listed = 0L;
        for (var revision = await keys.ReadRevisionAsync(); !revision.CreatorsListed; revision = await keys.ReadRevisionAsync())
        {
            await ListAsync(keys, after: listed, upTo: revision.Keys);
            listed = revision.Keys;

            // If another commit came first, only the keys that it added are left.
            await keys.TryCommitAsync(new KeyCommit(revision, revision.Next() with { CreatorsListed = true }, [], []));
        }
    }

    private async Task ListAsync(IKeyStore keys, long after, long upTo)
    {
        for (var last = upTo; last > after; last -= Paging.MaxLimit)
        {
            var page = await keys.ListAsync(new KeyFilter(), new Paging(Paging.MaxLimit, Before: last + 1), now: default);
            var byCreator = page.Items.Where(key => Token.IsId(key.CreatedBy)).GroupBy(key => key.CreatedBy);
            await redis.CallAsync(database => Task.WhenAll(byCreator.Select(created => AddAsync(database, created))));
        }
    }

    private Task<long> AddAsync(IDatabase database, IGrouping<string, KeyRecord> created) =>
        database.SortedSetAddAsync(layout.CreatedBy(created.Key), [.. created.Select(key => new SortedSetEntry(key.Id, key.Position))]);
}
