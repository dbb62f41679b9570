using Gateway.Store;

namespace Gateway.Keys.Caching;

/// <summary>Reads a cache only while the change feed vouches for it, or within the grace of an outage.</summary>
internal sealed class CacheTrust(IChangeFeed feed, IStoreHealth health)
{
    private const int MaxFeedReads = 3;

    public ValueTask<Lookup<T>> FindAsync<T>(StoreCache<T> cache, string name)
        where T : class =>
        feed.IsTrusted ? cache.FindAsync(name) : FindUntrustedAsync(cache, name);

    /// <summary>Ends with the cache trusted or the store known to be down, unless the store is answering too slowly for either.</summary>
    public async ValueTask CatchUpAsync()
    {
        for (var reads = 0; reads < MaxFeedReads && !feed.IsTrusted && !health.IsDown; reads++)
        {
            await feed.CatchUpAsync();
        }
    }

    private async ValueTask<Lookup<T>> FindUntrustedAsync<T>(StoreCache<T> cache, string name)
        where T : class
    {
        await CatchUpAsync();

        // In this order: when an outage ends, the cache is trusted again before the store counts as up.
        var inGrace = health is { IsDown: true, WithinGrace: true };
        if (feed.IsTrusted)
        {
            return await cache.FindAsync(name);
        }

        // In an outage the cache can vouch for the records that it has, but not for what does not exist.
        var remembered = inGrace ? await cache.FindAsync(name) : Lookup<T>.Unanswered;
        return remembered.Found is null ? Lookup<T>.Unanswered : remembered;
    }
}
