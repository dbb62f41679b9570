using Gateway.Outcomes;
using Gateway.Tokens;

namespace Gateway.Keys.Storage;

/// <summary>All that a proxied request needs of the stored keys.</summary>
internal interface IKeyLookup
{
    /// <returns>For each id in turn, its key or null.</returns>
    Task<KeyRecord?[]> FindAsync(IReadOnlyList<string> ids);

    /// <summary>Only imported keys are found this way.</summary>
    /// <returns>For each hash in turn, its key or null.</returns>
    Task<KeyRecord?[]> FindByHashAsync(IReadOnlyList<string> hashes);
}

/// <summary>Where keys are kept. Reads pass every cache, and nothing here knows who is asking.</summary>
internal interface IKeyStore : IKeyLookup
{
    Task<KeyRevision> ReadRevisionAsync();

    /// <summary>Newest first. It looks at no more keys than <see cref="KeyFilter.MaxScanned"/>, and then hands back a cursor.</summary>
    Task<Page<KeyRecord>> ListAsync(KeyFilter filter, Paging paging, DateTime now);

    /// <summary>All that match below a position, in any order, within the same bound as a list.</summary>
    Task<KeyScan> ScanAsync(KeyFilter filter, long before, DateTime now);

    /// <summary>For each owner, the plans of its live keys that are active. It looks at every key.</summary>
    Task<ILookup<string, string>> ReadPlansOfOwnersAsync(DateTime now);

    /// <summary>Some of an owner's keys that are not revoked, in any order.</summary>
    Task<IReadOnlyList<KeyRecord>> ListUnrevokedAsync(string owner, int count);

    /// <summary>Keys that a key created, newest first, from below a position. It may miss some until <see cref="IndexCreatorsAsync"/> has ended.</summary>
    Task<IReadOnlyList<KeyRecord>> ListCreatedByAsync(string id, long before, int count);

    /// <summary>Reads every key once, where an earlier release has written to the store. Otherwise it ends at once.</summary>
    Task IndexCreatorsAsync();

    Task<KeyCounts> CountAsync(string owner, DateTime now);

    /// <summary>Stores the changes and their audit entries durably, unless the revision has moved.</summary>
    Task<CommitOutcome> TryCommitAsync(KeyCommit commit);

    /// <summary>A node of version 1.0 serves from this store.</summary>
    Task<bool> HasOldNodesAsync();
}

internal readonly record struct DatedKey(string Id, DateTime CreatedAt, DateTime? ExpiresAt);

/// <param name="Reached">The lowest position that was looked at. Positions start from 1.</param>
internal sealed record KeyScan(List<DatedKey> Keys, long Reached);

internal enum CommitOutcome
{
    /// <summary>Nothing was stored.</summary>
    RevisionMoved,
    Stored,

    /// <summary>Nothing was stored.</summary>
    OldNodesWouldMisread,
}

/// <summary>An owner's keys, by their status.</summary>
internal readonly record struct KeyCounts(long Active, long All, long Suspended = 0)
{
    /// <summary>The test keys among those that are active or suspended.</summary>
    public long UsableTest { get; init; }

    /// <summary>The test keys among them all.</summary>
    public long AllTest { get; init; }
}

internal static class KeyStoreExtensions
{
    /// <summary>Takes any text, as from a URL.</summary>
    public static async Task<KeyRecord?> FindOneAsync(this IKeyStore store, string id) =>
        Token.IsId(id) ? (await store.FindAsync([id]))[0] : null;
}
