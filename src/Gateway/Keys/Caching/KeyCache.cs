using System.Diagnostics.Metrics;
using System.Security.Cryptography;
using BitFaster.Caching.Lru;
using Gateway.Keys.Owners;
using Gateway.Keys.Storage;
using Gateway.Outcomes;
using Gateway.RateLimits;
using Gateway.Store;
using Gateway.Tokens;

namespace Gateway.Keys.Caching;

/// <summary>The answer to "is there such a key?".</summary>
internal readonly record struct Lookup(bool Answered, CachedKey? Key)
{
    public static Lookup NotFound => new(Answered: true, null);

    /// <summary>The store could not say.</summary>
    public static Lookup Unanswered => new(Answered: false, null);
}

/// <summary>
/// Keys by name: the id, or the hash for an imported token. Misses wait together for one store call, so a flood of
/// unknown keys costs the store at most one call at a time, and it fills only the list of unknown names.
/// </summary>
internal sealed partial class KeyCache
{
    private const int MaxUnknown = 10_000;
    private const int MaxWaiting = 20_000;
    private const int MaxBatch = 256;

    private readonly IKeyStore _store;
    private readonly IOwnerStore _owners;
    private readonly FastConcurrentLru<string, CachedKey> _known;
    private readonly ILogger _log;
    private readonly LogThrottle _damageReports = new(TimeSpan.FromSeconds(10));
    private readonly Lock _lock = new();
    private readonly HashSet<string> _unknown = [];
    private readonly Dictionary<string, TaskCompletionSource<Lookup>> _loading = [];
    private readonly Queue<(string Name, TaskCompletionSource<Lookup> Waiter)> _queue = new();
    private bool _pumping;
    private long _hits;
    private long _misses;

    public KeyCache(IKeyStore store, IOwnerStore owners, KeySettings settings, Meter meter, ILogger<KeyCache> log)
    {
        _log = log;
        _store = store;
        _owners = owners;
        _known = new FastConcurrentLru<string, CachedKey>(settings.CacheSize);
        meter.CreateObservableCounter<long>(
            "gateway.key_cache.lookups",
            () => [Measure("hit", _hits), Measure("miss", _misses)],
            description: "Key lookups, by whether this node's cache had the key.");
    }

    public CachedKey? Peek(string name)
    {
        var isHit = _known.TryGet(name, out var key);
        Interlocked.Increment(ref isHit ? ref _hits : ref _misses);
        return key;
    }

    public ValueTask<Lookup> FindAsync(string name)
    {
        if (Peek(name) is { } key)
        {
            return new(new Lookup(true, key));
        }

        TaskCompletionSource<Lookup>? waiter;
        lock (_lock)
        {
            if (_unknown.Contains(name))
            {
                return new(Lookup.NotFound);
            }

            if (_loading.TryGetValue(name, out waiter))
            {
                return new(waiter.Task);
            }

            if (_queue.Count >= MaxWaiting)
            {
                return new(Lookup.Unanswered);
            }

            waiter = new(TaskCreationOptions.RunContinuationsAsynchronously);
            _loading[name] = waiter;
            _queue.Enqueue((name, waiter));
            if (_pumping)
            {
                return new(waiter.Task);
            }

            _pumping = true;
        }

        _ = PumpAsync();
        return new(waiter.Task);
    }

    /// <summary>
    /// Drops names that have changed. A lookup under way may have read the old record: it still answers the requests
    /// that were waiting for it, but no later request joins it and its result is not kept.
    /// </summary>
    public void Forget(IEnumerable<string> names, bool keysWereAdded)
    {
        lock (_lock)
        {
            foreach (var name in names)
            {
                _known.TryRemove(name);
                _loading.Remove(name);
            }

            if (keysWereAdded)
            {
                _unknown.Clear();
                _loading.Clear();
            }
        }
    }

    public void Forget(KeyChange change)
    {
        Forget(change.Stale, change.Added);
        if (change.Owners?.ToHashSet() is { } owners)
        {
            Sweep(key => key.Record.Owner is { } owner && owners.Contains(owner));
        }
    }

    public void Clear()
    {
        Forget([], keysWereAdded: true);
        Sweep(_ => true);
    }

    private static Measurement<long> Measure(string result, long count) => new(count, new KeyValuePair<string, object?>("result", result));

    private static bool IsId(string name) => name.Length == Token.IdLength;

    // It reads the whole cache, and so runs outside the lock that misses take. What is loaded meanwhile is up to date.
    private void Sweep(Func<CachedKey, bool> isStale)
    {
        lock (_lock)
        {
            // A lookup under way does not know yet which key it will find.
            _loading.Clear();
        }

        foreach (var (name, key) in _known)
        {
            if (isStale(key))
            {
                _known.TryRemove(name);
            }
        }
    }

    private async Task PumpAsync()
    {
        while (true)
        {
            var batch = new List<(string Name, TaskCompletionSource<Lookup> Waiter)>();
            lock (_lock)
            {
                while (batch.Count < MaxBatch && _queue.TryDequeue(out var next))
                {
                    batch.Add(next);
                }

                if (batch.Count == 0)
                {
                    _pumping = false;
                    return;
                }
            }

            var lookups = await LoadAsync(batch.ConvertAll(item => item.Name));
            lock (_lock)
            {
                foreach (var ((name, waiter), lookup) in batch.Zip(lookups))
                {
                    var isStillCurrent = _loading.GetValueOrDefault(name) == waiter;
                    if (isStillCurrent)
                    {
                        _loading.Remove(name);
                        Keep(name, lookup);
                    }

                    waiter.SetResult(lookup);
                }
            }
        }
    }

    // It never throws, since every later miss would wait for a pump that has ended.
    private async Task<Lookup[]> LoadAsync(List<string> names)
    {
        try
        {
            return await ReadAsync(names);
        }
        catch (ExpectedFailureException)
        {
            return new Lookup[names.Count];
        }
        catch (Exception) when (names.Count > 1)
        {
            // Some record is damaged, and the others must not share its fate.
            var each = await Task.WhenAll(names.Select(name => LoadAsync([name])));
            return [.. each.Select(lookups => lookups[0])];
        }
        catch (Exception error)
        {
            if (_damageReports.IsDue())
            {
                LogDamaged(_log, IsId(names[0]) ? $"the key {names[0]}" : "an imported key", error.GetType().Name);
            }

            return [Lookup.Unanswered];
        }
    }

    private async Task<Lookup[]> ReadAsync(List<string> names)
    {
        var byId = new Queue<KeyRecord?>(await _store.FindAsync(names.FindAll(IsId)));
        var byHash = new Queue<KeyRecord?>(await _store.FindByHashAsync(names.FindAll(name => !IsId(name))));
        var records = names.ConvertAll(name => IsId(name) ? byId.Dequeue() : byHash.Dequeue());
        var found = await _owners.FindAsync([.. records.Select(record => record?.Owner).OfType<string>().Distinct()]);
        var owners = found.OfType<OwnerRecord>().ToDictionary(owner => owner.Name);

        Lookup LookupOf(KeyRecord? record)
        {
            if (record is null)
            {
                return Lookup.NotFound;
            }

            var owner = record.Owner is { } name ? owners.GetValueOrDefault(name) : null;
            RequireReadable(record, owner);
            return new Lookup(Answered: true, new CachedKey(record, owner));
        }

        return [.. records.Select(LookupOf)];
    }

    // A cached key reads these only later, in a request.
    private static void RequireReadable(KeyRecord record, OwnerRecord? owner)
    {
        _ = Limits.Parse(record.RateLimit ?? "none");
        _ = Quota.Parse(owner?.Quota ?? "none");
        if (record.Sha256 is not { Length: 2 * SHA256.HashSizeInBytes })
        {
            throw new FormatException("The hash is not one of SHA-256.");
        }
    }

    private void Keep(string name, Lookup lookup)
    {
        if (!lookup.Answered)
        {
            return;
        }

        if (lookup.Key is { } key)
        {
            // The record holds the same text, so the request's copy need not be kept.
            _known.AddOrUpdate(name == key.Record.Id ? key.Record.Id : name, key);
            return;
        }

        if (_unknown.Count >= MaxUnknown)
        {
            _unknown.Clear();
        }

        _unknown.Add(name);
    }

    [LoggerMessage(LogLevel.Error, "The stored record of {Key}, or of its owner, cannot be read ({Fault}). Its requests get 503 until that record is mended.")]
    private static partial void LogDamaged(ILogger log, string key, string fault);
}
