using System.Diagnostics.Metrics;
using System.Text.Json;
using BitFaster.Caching.Lru;
using Gateway.Store;

namespace Gateway.Keys;

/// <summary>The answer to "is there such a key?". The default value means that the store could not say.</summary>
internal readonly record struct Lookup(bool Answered, CachedKey? Key);

/// <summary>
/// Keys by name: the id, or the hash for an imported token. Misses wait together for one store call, so a flood of
/// unknown keys costs the store at most one call at a time, and it fills only the list of unknown names.
/// </summary>
internal sealed class KeyCache
{
    private const int MaxUnknown = 10_000;
    private const int MaxWaiting = 20_000;
    private const int MaxBatch = 256;

    private readonly KeyReader _reader;
    private readonly FastConcurrentLru<string, CachedKey> _known;
    private readonly Lock _lock = new();
    private readonly HashSet<string> _unknown = [];
    private readonly Dictionary<string, TaskCompletionSource<Lookup>> _loading = [];
    private readonly Queue<(string Name, TaskCompletionSource<Lookup> Waiter)> _queue = new();
    private bool _pumping;
    private long _hits;
    private long _misses;

    public KeyCache(KeyReader reader, KeySettings settings, Meter meter)
    {
        _reader = reader;
        _known = new FastConcurrentLru<string, CachedKey>(settings.CacheSize);
        meter.CreateObservableCounter<long>("gateway.key_cache.lookups", () => [new(_hits, new KeyValuePair<string, object?>("result", "hit")), new(_misses, new KeyValuePair<string, object?>("result", "miss"))],
            description: "Key lookups, by whether this node's cache had the key.");
    }

    public CachedKey? Peek(string name)
    {
        Interlocked.Increment(ref _known.TryGet(name, out var key) ? ref _hits : ref _misses);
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
                return new(new Lookup(true, null));
            }

            if (_loading.TryGetValue(name, out waiter))
            {
                return new(waiter.Task);
            }

            if (_queue.Count >= MaxWaiting)
            {
                return default;
            }

            _loading[name] = waiter = new(TaskCreationOptions.RunContinuationsAsynchronously);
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

    public void Clear()
    {
        lock (_lock)
        {
            Forget([.. _known.Keys], keysWereAdded: true);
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
                    if (_loading.GetValueOrDefault(name) == waiter && _loading.Remove(name) && lookup.Answered)
                    {
                        Keep(name, lookup.Key);
                    }

                    waiter.SetResult(lookup);
                }
            }
        }
    }

    private async Task<Lookup[]> LoadAsync(List<string> names)
    {
        try
        {
            var byId = new Queue<KeyRecord?>(await _reader.FindAsync(names.Where(name => name.Length == Token.IdLength)));
            var byHash = new Queue<KeyRecord?>(await _reader.FindByHashAsync(names.Where(name => name.Length != Token.IdLength)));
            return [.. names.Select(name => new Lookup(true, (name.Length == Token.IdLength ? byId : byHash).Dequeue() is { } record ? new CachedKey(record) : null))];
        }
        catch (Exception error) when (error is StoreUnavailableException or JsonException or FormatException)
        {
            return new Lookup[names.Count];
        }
    }

    private void Keep(string name, CachedKey? key)
    {
        if (key is not null)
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
}
