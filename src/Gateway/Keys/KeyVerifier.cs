using Gateway.Outcomes;
using Gateway.Store;

namespace Gateway.Keys;

/// <param name="Key">The key that the token named, also when it is refused. It proves nothing under <see cref="Outcome.WrongSecret"/>.</param>
internal readonly record struct Verification(Outcome Outcome, CachedKey? Key = null);

/// <summary>Says whether a token opens an active key. With a warm cache it neither waits nor calls the store.</summary>
internal sealed class KeyVerifier(KeyCache cache, ChangeFeed feed, StoreHealth health, TimeProvider time)
{
    private const int MaxFeedReads = 3;

    /// <summary>Whether a token of another shape than ours can be a key at all.</summary>
    public bool HasImportedKeys => feed.Head is not { Imported: 0 };

    public ValueTask<Verification> VerifyAsync(Token token)
    {
        var byId = token.Id is null ? new(new Lookup(true, null)) : FindAsync(token.Id);
        if (!byId.IsCompletedSuccessfully)
        {
            return VerifyLaterAsync(token, byId);
        }

        var lookup = byId.Result;
        return lookup.Key is { Record.Imported: false } key ? new(Check(token, key)) : VerifyByHashAsync(token, lookup);
    }

    private async ValueTask<Verification> VerifyLaterAsync(Token token, ValueTask<Lookup> byId) =>
        await byId is var lookup && lookup.Key is { Record.Imported: false } key ? Check(token, key) : await VerifyByHashAsync(token, lookup);

    private async ValueTask<Verification> VerifyByHashAsync(Token token, Lookup lookup)
    {
        await CatchUpAsync();
        if (HasImportedKeys)
        {
            var byHash = await FindAsync(token.HashHex());
            return byHash.Key is { } imported ? Status(imported) : new(byHash.Answered && lookup.Answered ? Outcome.UnknownKey : Outcome.StoreUnavailable);
        }

        return new(!lookup.Answered ? Outcome.StoreUnavailable : token.Id is null ? Outcome.MalformedKey : Outcome.UnknownKey);
    }

    /// <summary>The present state of a key whose token was checked earlier, for a stream or a session.</summary>
    public async ValueTask<Verification> RecheckAsync(string name)
    {
        var lookup = await FindAsync(name);
        return lookup.Key is { } key ? Status(key) : new(lookup.Answered ? Outcome.UnknownKey : Outcome.StoreUnavailable);
    }

    private Verification Check(Token token, CachedKey key) => token.Matches(key.Hash) ? Status(key) : new(Outcome.WrongSecret, key);

    private Verification Status(CachedKey key) => new(
        key.Record.RevokedAt is not null ? Outcome.RevokedKey : key.Record.ExpiresAt is { } end && end <= time.Now() ? Outcome.ExpiredKey : Outcome.Ok, key);

    private ValueTask<Lookup> FindAsync(string name) => feed.IsTrusted ? cache.FindAsync(name) : FindUntrustedAsync(name);

    private async ValueTask<Lookup> FindUntrustedAsync(string name)
    {
        await CatchUpAsync();

        // In this order: when an outage ends, the cache is trusted again before the store counts as up.
        var inGrace = health is { IsDown: true, WithinGrace: true };
        return feed.IsTrusted ? await cache.FindAsync(name) : inGrace && await cache.FindAsync(name) is { Key: not null } known ? known : default;
    }

    // Ends with the cache trusted or the store known to be down, unless the store is answering too slowly for either.
    private async ValueTask CatchUpAsync()
    {
        for (var reads = 0; reads < MaxFeedReads && !feed.IsTrusted && !health.IsDown; reads++)
        {
            await feed.ReadAsync();
        }
    }
}
