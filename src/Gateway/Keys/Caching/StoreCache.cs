using BitFaster.Caching.Lru;
using Gateway.Outcomes;

namespace Gateway.Keys.Caching;

/// <summary>The answer to "is there such a record?".</summary>
internal readonly record struct Lookup<T>(bool Answered, T? Found)
    where T : class
{
    /// <summary>The store could not say.</summary>
    public static readonly Lookup<T> Unanswered = new(Answered: false, null);

    public static readonly Lookup<T> NotFound = new(Answered: true, null);
}

/// <summary>
/// Records by name. Misses wait together for one store call, so a flood of unknown names costs the store at most one
/// call at a time, and it fills only the list of unknown names.
/// </summary>
/// <param name="read">Gives each name's record, or null. It throws if one is damaged.</param>
/// <param name="reportDamage">Gets the name of a record that cannot be read.</param>
internal sealed class StoreCache<T>(int capacity, Func<List<string>, Task<T?[]>> read, Action<string, Exception> reportDamage)
    where T : class
{
    private const int MaxUnknown = 10_000;
    private const int MaxWaiting = 20_000;
    private const int MaxBatch = 256;

    private readonly FastConcurrentLru<string, T> _known = new(capacity);
    private readonly Lock _lock = new();
    private readonly HashSet<string> _unknown = [];
    private readonly Dictionary<string, TaskCompletionSource<Lookup<T>>> _loading = [];
    private readonly Queue<(string Name, TaskCompletionSource<Lookup<T>> Waiter)> _queue = new();
    private bool _pumping;
    private long _hits;
    private long _misses;

    public long Hits => _hits;

    public long Misses => _misses;

    public T? Peek(string name)
    {
        var isHit = _known.TryGet(name, out var found);
        Interlocked.Increment(ref isHit ? ref _hits : ref _misses);
        return found;
    }

    public ValueTask<Lookup<T>> FindAsync(string name)
    {
        if (Peek(name) is { } found)
        {
            return new(new Lookup<T>(true, found));
        }

        TaskCompletionSource<Lookup<T>>? waiter;
        lock (_lock)
        {
            // A lookup can have ended since the miss.
            if (_known.TryGet(name, out var justLoaded))
            {
                return new(new Lookup<T>(true, justLoaded));
            }

            if (_unknown.Contains(name))
            {
                return new(Lookup<T>.NotFound);
            }

            if (_loading.TryGetValue(name, out waiter))
            {
                return new(waiter.Task);
            }

            if (_queue.Count >= MaxWaiting)
            {
                return new(Lookup<T>.Unanswered);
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
    public void Forget(IEnumerable<string> names, bool recordsWereAdded)
    {
        lock (_lock)
        {
            foreach (var name in names)
            {
                _known.TryRemove(name);
                _loading.Remove(name);
            }

            if (recordsWereAdded)
            {
                _unknown.Clear();
                _loading.Clear();
            }
        }
    }

    public void Clear()
    {
        Forget([], recordsWereAdded: true);
        Sweep(_ => true);
    }

    /// <summary>It reads the whole cache, and so runs outside the lock that misses take. What is loaded meanwhile is up to date.</summary>
    public void Sweep(Func<T, bool> isStale)
    {
        lock (_lock)
        {
            // A lookup under way does not know yet which record it will find.
            _loading.Clear();
        }

        foreach (var (name, found) in _known)
        {
            if (isStale(found))
            {
                _known.TryRemove(name);
            }
        }
    }

    private async Task PumpAsync()
    {
        while (true)
        {
            var batch = new List<(string Name, TaskCompletionSource<Lookup<T>> Waiter)>();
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
    private async Task<Lookup<T>[]> LoadAsync(List<string> names)
    {
        try
        {
            return Array.ConvertAll(await read(names), found => new Lookup<T>(Answered: true, found));
        }
        catch (ExpectedFailureException)
        {
            return new Lookup<T>[names.Count];
        }
        catch (Exception) when (names.Count > 1)
        {
            // Some record is damaged, and the others must not share its fate.
            var each = await Task.WhenAll(names.Select(name => LoadAsync([name])));
            return [.. each.Select(lookups => lookups[0])];
        }
        catch (Exception error)
        {
            reportDamage(names[0], error);
            return [Lookup<T>.Unanswered];
        }
    }

    private void Keep(string name, Lookup<T> lookup)
    {
        if (!lookup.Answered)
        {
            return;
        }

        if (lookup.Found is not null)
        {
            _known.AddOrUpdate(name, lookup.Found);
            return;
        }

        if (_unknown.Count >= MaxUnknown)
        {
            _unknown.Clear();
        }

        _unknown.Add(name);
    }
}
