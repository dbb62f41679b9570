using System.Runtime.InteropServices;

namespace Gateway.RateLimits.Storage;

/// <summary>A window in a <see cref="WindowTable"/>, with what decides when it is saved and when it is forgotten.</summary>
internal sealed class TableWindow(CounterName name, long length) : SlidingWindow(length)
{
    public CounterName Name => name;

    /// <summary>Zero for a window that was loaded and has not been used since.</summary>
    public long Limit { get; set; }

    /// <summary>Slots from this time on differ from the saved ones. Null when none does.</summary>
    public long? ChangedSince { get; set; }

    public int Place { get; set; }

    public double Fullness => (double)Used / Math.Max(Math.Max(Limit, Used), 1);
}

/// <summary>
/// Windows in memory, up to a bound. When it is full it forgets the emptiest of a random sample, so a flood of new names
/// cannot reset a caller that is near its limit, and no call reads the whole table. It is not safe for several threads.
/// </summary>
/// <param name="onForget">Told of each window that is forgotten while it still counts.</param>
internal sealed class WindowTable(int capacity, Action<TableWindow> onForget)
{
    private const int SampleSize = 32;
    private const int ForgottenOfSample = 4;

    private static readonly Comparison<TableWindow> EmptiestFirst = (one, other) => (one.Fullness, one.LastAt).CompareTo((other.Fullness, other.LastAt));

    private readonly Dictionary<CounterName, TableWindow> _byName = [];
    private readonly List<TableWindow> _all = [];
    private readonly TableWindow[] _sample = new TableWindow[SampleSize];

    public int Count => _all.Count;

    /// <summary>A removal moves the last window to the place that it frees. So a walk from the end misses none.</summary>
    public TableWindow this[int place] => _all[place];

    public TableWindow GetOrAdd(CounterName name, long length)
    {
        ref var window = ref CollectionsMarshal.GetValueRefOrAddDefault(_byName, name, out _);
        if (window is null)
        {
            window = new TableWindow(name, length) { Place = _all.Count };
            _all.Add(window);
        }

        return window;
    }

    /// <summary>Called before a request's windows are fetched, so that none of them is forgotten while it is being charged.</summary>
    public void MakeRoom(long now)
    {
        while (_all.Count >= capacity)
        {
            Random.Shared.GetItems(CollectionsMarshal.AsSpan(_all), _sample.AsSpan());
            foreach (var window in _sample)
            {
                window.Expire(now);
            }

            _sample.AsSpan().Sort(EmptiestFirst);
            foreach (var window in _sample.AsSpan(0, ForgottenOfSample))
            {
                if (Remove(window) && window.Used > 0)
                {
                    onForget(window);
                }
            }
        }
    }

    public void RemoveIfEmpty(TableWindow window, long now)
    {
        window.Expire(now);
        if (window.Used == 0)
        {
            Remove(window);
        }
    }

    private bool Remove(TableWindow window)
    {
        if (!_byName.Remove(window.Name))
        {
            return false;
        }

        var last = _all[^1];
        last.Place = window.Place;
        _all[window.Place] = last;
        _all.RemoveAt(_all.Count - 1);
        return true;
    }
}
