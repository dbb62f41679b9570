using System.Diagnostics.Metrics;
using System.Security.Cryptography;
using Gateway.Keys.Owners;
using Gateway.Keys.Storage;
using Gateway.RateLimits;
using Gateway.Store;
using Gateway.Tokens;

namespace Gateway.Keys.Caching;

/// <param name="Record">Null for an owner that has the defaults.</param>
internal sealed record CachedOwner(OwnerRecord? Record)
{
    private OwnerRecord? _afterTrial;

    /// <summary>It gives the same object for as long as the terms are the same.</summary>
    public OwnerRecord? At(DateTime now) => Record?.TrialHasEndedAt(now) == true ? _afterTrial ??= Record.At(now) : Record;
}

/// <summary>What this node remembers of the store's keys, and of the owners that users' tokens name.</summary>
internal sealed partial class KeyCache
{
    private const int MaxOwners = 10_000;

    private readonly IKeyLookup _store;
    private readonly IOwnerStore _ownerStore;
    private readonly ILogger _log;
    private readonly LogThrottle _damageReports = new(TimeSpan.FromSeconds(10));

    public KeyCache(IKeyLookup store, IOwnerStore owners, KeySettings settings, Meter meter, ILogger<KeyCache> log)
    {
        _log = log;
        _store = store;
        _ownerStore = owners;
        Keys = new(settings.CacheSize, ReadKeysAsync, ReportDamagedKey);
        Owners = new(MaxOwners, ReadOwnersAsync, (name, error) => ReportDamage($"a user of {name}", error));
        meter.CreateObservableCounter<long>(
            "gateway.key_cache.lookups",
            () => [Measure("hit", Keys.Hits), Measure("miss", Keys.Misses)],
            description: "Key lookups, by whether this node's cache had the key.");
    }

    /// <summary>Raised for each change, made on any node.</summary>
    public event Action<KeyChange>? Changed;

    /// <summary>By id, or by hash for an imported token.</summary>
    public StoreCache<CachedKey> Keys { get; }

    public StoreCache<CachedOwner> Owners { get; }

    public void Forget(KeyChange change)
    {
        Keys.Forget(change.Stale, change.Added);
        Changed?.Invoke(change);
        if (change.Owners is null)
        {
            return;
        }

        var owners = change.Owners.ToHashSet();
        Owners.Forget(owners, recordsWereAdded: false);
        Keys.Sweep(key => key.OwnerName is not null && owners.Contains(key.OwnerName));
    }

    public void Clear()
    {
        Owners.Clear();
        Keys.Clear();
    }

    private static Measurement<long> Measure(string result, long count) => new(count, new KeyValuePair<string, object?>("result", result));

    private static bool IsId(string name) => name.Length == Token.IdLength;

    // A cached record is read in full only later, in a request.
    private static void RequireReadable(OwnerRecord? owner) => _ = Quota.Parse(owner?.Quota ?? "none");

    private static void RequireReadable(KeyRecord record)
    {
        _ = Limits.Parse(record.RateLimit ?? "none");
        _ = OwnTerms.Of(record);
        if (record.Sha256 is not { Length: 2 * SHA256.HashSizeInBytes })
        {
            throw new FormatException("The hash is not one of SHA-256.");
        }
    }

    private async Task<CachedKey?[]> ReadKeysAsync(List<string> names)
    {
        var byId = new Queue<KeyRecord?>(await _store.FindAsync(names.FindAll(IsId)));
        var byHash = new Queue<KeyRecord?>(await _store.FindByHashAsync(names.FindAll(name => !IsId(name))));
        var records = names.ConvertAll(name => IsId(name) ? byId.Dequeue() : byHash.Dequeue());
        var found = await _ownerStore.FindAsync([.. records.Select(record => record?.Owner).OfType<string>().Distinct()]);
        Array.ForEach(found, RequireReadable);
        var owners = found.OfType<OwnerRecord>().ToDictionary(owner => owner.Name);
        return [.. records.Select(Prepare)];

        CachedKey? Prepare(KeyRecord? record)
        {
            if (record is null)
            {
                return null;
            }

            RequireReadable(record);
            return new CachedKey(record, record.Owner is null ? null : owners.GetValueOrDefault(record.Owner));
        }
    }

    private async Task<CachedOwner?[]> ReadOwnersAsync(List<string> names)
    {
        var records = await _ownerStore.FindAsync(names);
        Array.ForEach(records, RequireReadable);
        return [.. records.Select(record => new CachedOwner(record))];
    }

    private void ReportDamagedKey(string name, Exception error) => ReportDamage(IsId(name) ? $"the key {name}" : "an imported key", error);

    private void ReportDamage(string what, Exception error)
    {
        if (_damageReports.IsDue())
        {
            LogDamaged(_log, what, error.GetType().Name);
        }
    }

    [LoggerMessage(LogLevel.Error, "The stored record of {Key}, or of its owner, cannot be read ({Fault}). Its requests get 503 until that record is mended.")]
    private static partial void LogDamaged(ILogger log, string key, string fault);
}
