using System.Runtime.CompilerServices;
using Gateway.Keys.Storage;
using Gateway.Outcomes;
using Gateway.Store;
using Gateway.Time;

namespace Gateway.Keys;

/// <summary>The keys that a key created, and theirs. Whoever stole a key may have made others with it.</summary>
internal sealed class Descendants(KeyTransactionRunner transactions, IKeyStore store, TimeProvider time)
{
    private const int KeysAtOnce = 200;
    private const int CreatorsAtOnce = 50;

    // The reply to a revoke must not wait long for a count.
    private static readonly TimeSpan CountWithin = TimeSpan.FromSeconds(1);

    /// <summary>Those that the caller sees, and that work or are only suspended.</summary>
    /// <returns>Null if they could not be counted in time.</returns>
    public async Task<int?> CountActiveAsync(Caller caller, string id)
    {
        using var deadline = new CancellationTokenSource(CountWithin, time);
        var active = 0;
        try
        {
            await foreach (var keys in WalkAsync(id, deadline.Token))
            {
                active += keys.Count(key => caller.Sees(key) && key.IsLiveAt(time.Now()));
            }

            return active;
        }
        catch (Exception error) when (error is OperationCanceledException or StoreUnavailableException)
        {
            return null;
        }
    }

    /// <summary>Revokes those that the caller sees. Each key is revoked before its own are listed, so none can make another meanwhile.</summary>
    /// <param name="caller">It has just revoked that key, and so is known to have the right.</param>
    /// <returns>How many keys this call revoked.</returns>
    public async Task<Result<int>> RevokeAsync(Caller caller, string id)
    {
        caller = caller with { OutlivesItsKey = true };
        var total = 0;
        await foreach (var keys in WalkAsync(id, CancellationToken.None))
        {
            foreach (var some in keys.Where(key => key.RevokedAt is null).Chunk(KeysAtOnce))
            {
                var revoked = await transactions.RunAsync(caller, transaction => RevokeSomeAsync(transaction, some, id));
                if (revoked.Refused)
                {
                    return revoked;
                }

                total += revoked.Value;
            }
        }

        return await transactions.RunAsync(caller, transaction =>
        {
            transaction.Confirm();
            return Task.FromResult<Result<int>>(total);
        });
    }

    private async Task<Result<int>> RevokeSomeAsync(KeyTransaction transaction, KeyRecord[] listed, string ancestor)
    {
        var current = await store.FindAsync(Array.ConvertAll(listed, key => key.Id));
        var keys = current.OfType<KeyRecord>().Where(key => key.RevokedAt is null && transaction.Caller.Sees(key)).ToList();
        keys.ForEach(key => transaction.Revoke(key, $"descends from {ancestor}"));
        transaction.MoreFollow = true;
        return keys.Count;
    }

    /// <summary>Gives a key before it lists the keys which that one created.</summary>
    private async IAsyncEnumerable<KeyRecord[]> WalkAsync(string ancestor, [EnumeratorCancellation] CancellationToken cancellation)
    {
        var waiting = new Queue<Listing>([new Listing(ancestor)]);
        while (waiting.Count > 0)
        {
            // Each time, since a node of an earlier release may have made a key meanwhile.
            await store.IndexCreatorsAsync().WaitAsync(cancellation);
            Listing[] listings = [.. Enumerable.Range(0, Math.Min(CreatorsAtOnce, waiting.Count)).Select(_ => waiting.Dequeue())];
            var reading = listings.Select(listing => store.ListCreatedByAsync(listing.Creator, listing.Before, KeysAtOnce));
            var pages = await Task.WhenAll(reading).WaitAsync(cancellation);
            foreach (var full in pages.Where(page => page.Count == KeysAtOnce))
            {
                waiting.Enqueue(new Listing(full[^1].CreatedBy, Before: full[^1].Position));
            }

            // A key has one creator, so the only circle that an import could make leads back to the ancestor.
            KeyRecord[] keys = [.. pages.SelectMany(page => page).Where(key => key.Id != ancestor)];
            yield return keys;
            Array.ForEach(keys, key => waiting.Enqueue(new Listing(key.Id)));
        }
    }

    private readonly record struct Listing(string Creator, long Before = long.MaxValue);
}
