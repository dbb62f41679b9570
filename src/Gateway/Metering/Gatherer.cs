using System.Runtime.InteropServices;

namespace Gateway.Metering;

internal interface ICount<TSelf>
    where TSelf : struct
{
    void Add(in TSelf more);
}

/// <summary>
/// Counts by subject, in a table for each shard. They are values in tables that are used again: objects that lived until
/// the next flush would fill the old heap.
/// </summary>
internal sealed class Gatherer<TSubject, TCount>(int shards)
    where TSubject : notnull
    where TCount : struct, ICount<TCount>
{
    // A table that a burst made larger than this is left to the collector.
    private const int LargestReused = 4000;

    private readonly Table[] _tables = [.. Enumerable.Range(0, shards).Select(_ => new Table())];
    private Dictionary<TSubject, TCount> _spare = [];
    private int _subjects;

    /// <param name="bound">A new subject is refused once all shards together have this many.</param>
    public bool TryAdd(int shard, in TSubject subject, in TCount count, int bound)
    {
        var table = _tables[shard];
        lock (table.Lock)
        {
            if (_subjects >= bound && !table.Counts.ContainsKey(subject))
            {
                return false;
            }

            ref var gathered = ref CollectionsMarshal.GetValueRefOrAddDefault(table.Counts, subject, out var isKnown);
            if (isKnown)
            {
                gathered.Add(count);
            }
            else
            {
                gathered = count;
                Interlocked.Increment(ref _subjects);
            }

            return true;
        }
    }

    /// <summary>The default where the subject has none.</summary>
    public TCount Find(int shard, in TSubject subject)
    {
        lock (_tables[shard].Lock)
        {
            return _tables[shard].Counts.GetValueOrDefault(subject);
        }
    }

    public long Sum(int shard, Func<TCount, long> amountOf)
    {
        lock (_tables[shard].Lock)
        {
            return _tables[shard].Counts.Values.Sum(amountOf);
        }
    }

    /// <summary>Empties a shard into <paramref name="use"/>, which must not keep the table. For one caller at a time.</summary>
    public void Take(int shard, Action<Dictionary<TSubject, TCount>> use)
    {
        var table = _tables[shard];
        Dictionary<TSubject, TCount> taken;
        lock (table.Lock)
        {
            taken = table.Counts;
            table.Counts = _spare;
        }

        Interlocked.Add(ref _subjects, -taken.Count);
        try
        {
            use(taken);
        }
        finally
        {
            taken.Clear();
            _spare = taken.Capacity > LargestReused ? [] : taken;
        }
    }

    private sealed class Table
    {
        public Lock Lock { get; } = new();

        public Dictionary<TSubject, TCount> Counts { get; set; } = [];
    }
}
