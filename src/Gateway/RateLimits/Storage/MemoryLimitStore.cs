using Gateway.Store;
using Gateway.Time;

namespace Gateway.RateLimits.Storage;

/// <summary>One slot of one window, as it is saved.</summary>
internal readonly record struct SavedSlot(CounterName Counter, long Length, long Number, Slot Slot);

/// <summary>What differs from the last save.</summary>
internal sealed record UnsavedLimits(List<CounterName> Forgotten, List<SavedSlot> Slots);

/// <summary>
/// The limits of the embedded store. It has one node, so they are counted in that node's memory, and there is nothing
/// to reserve. Addresses have a table of their own, so that strangers cannot crowd out keys.
/// </summary>
internal sealed partial class MemoryLimitStore : ILimitStore
{
    public const int MaxAddressWindows = 40_000;
    public const int MaxKeyWindows = 250_000;

    // A sweep lets go of the lock after this many windows, so that no request waits for the whole of it.
    private const int WindowsInOneStep = 256;

    // A shorter window is saved only at an orderly stop: a crash costs it little, and it changes the most.
    private const long SavedEachSecondAbove = 60_000_000;

    private readonly Lock _lock = new();
    private readonly LogThrottle _overflows = new(TimeSpan.FromHours(1));
    private readonly WindowTable _ofAddresses;
    private readonly WindowTable _ofKeys;
    private readonly TimeProvider _time;
    private readonly ILogger _log;
    private HashSet<TableWindow> _changed = [];
    private List<CounterName> _forgotten = [];

    public MemoryLimitStore(TimeProvider time, ILogger<MemoryLimitStore> log)
    {
        _time = time;
        _log = log;
        _ofAddresses = new WindowTable(MaxAddressWindows, Forget);
        _ofKeys = new WindowTable(MaxKeyWindows, Forget);
    }

    /// <summary>How many windows it holds.</summary>
    public int Count => _ofAddresses.Count + _ofKeys.Count;

    public ValueTask<ReserveReply> ReserveAsync(Window[] windows, ReserveRequest request)
    {
        var table = TableOf(windows[0].Counter);
        var counts = new TableWindow[windows.Length];
        lock (_lock)
        {
            var now = _time.NowInMicroseconds();
            table.MakeRoom(now);
            for (var i = 0; i < windows.Length; i++)
            {
                counts[i] = table.GetOrAdd(windows[i].Counter, windows[i].Microseconds);
                counts[i].Limit = windows[i].Limit.Count;
                NoteChange(counts[i], now);
            }

            return new(SlidingWindow.Take(windows, counts, request.Need, now));
        }
    }

    /// <summary>Adds what an earlier run saved to what is counted here.</summary>
    public void Load(IEnumerable<SavedSlot> slots) => InSteps(slots, saved =>
    {
        var table = TableOf(saved.Counter);
        table.MakeRoom(_time.NowInMicroseconds());
        table.GetOrAdd(saved.Counter, saved.Length).Add(saved.Slot.LastAt, saved.Slot.Permits);
    });

    /// <param name="everything">Every slot of every window, short ones too.</param>
    public UnsavedLimits TakeUnsaved(bool everything)
    {
        UnsavedLimits unsaved;
        IEnumerable<TableWindow> changed;
        lock (_lock)
        {
            unsaved = new UnsavedLimits(_forgotten, []);
            changed = _changed;
            _forgotten = [];
            _changed = [];
        }

        InSteps(everything ? AllWindows() : changed, window =>
        {
            var since = everything ? 0 : window.ChangedSince;
            foreach (var slot in window.Slots)
            {
                if (slot.LastAt >= since)
                {
                    unsaved.Slots.Add(new SavedSlot(window.Name, window.Length, window.SlotNumberOf(slot.LastAt), slot));
                }
            }

            window.ChangedSince = null;
        });
        return unsaved;
    }

    /// <summary>After a save that failed: the next one writes the long windows whole.</summary>
    public void MarkUnsaved() => InSteps(AllWindows(), window => NoteChange(window, at: 0));

    public void RemoveEmpty()
    {
        var now = _time.NowInMicroseconds();
        InSteps(AllWindows(), window => TableOf(window.Name).RemoveIfEmpty(window, now));
    }

    // The tables may change between two steps. A window may then come twice, and one that was added may not come.
    private IEnumerable<TableWindow> AllWindows()
    {
        foreach (var table in new[] { _ofAddresses, _ofKeys })
        {
            for (var place = table.Count - 1; place >= 0; place = Math.Min(place, table.Count) - 1)
            {
                yield return table[place];
            }
        }
    }

    private void InSteps<T>(IEnumerable<T> items, Action<T> act)
    {
        using var item = items.GetEnumerator();
        while (TryStep(item, act))
        {
            // The lock is not fair, so a request that waits for it needs the processor for a moment.
            Thread.Yield();
        }
    }

    private bool TryStep<T>(IEnumerator<T> item, Action<T> act)
    {
        lock (_lock)
        {
            for (var done = 0; done < WindowsInOneStep; done++)
            {
                if (!item.MoveNext())
                {
                    return false;
                }

                act(item.Current);
            }

            return true;
        }
    }

    private WindowTable TableOf(CounterName name) => name.IsOfAddress ? _ofAddresses : _ofKeys;

    private void NoteChange(TableWindow window, long at)
    {
        if (window.Length > SavedEachSecondAbove)
        {
            window.ChangedSince = Math.Min(window.ChangedSince ?? at, at);
            _changed.Add(window);
        }
    }

    private void Forget(TableWindow window)
    {
        _changed.Remove(window);
        if (window.Length > SavedEachSecondAbove && _forgotten.Count < MaxKeyWindows)
        {
            _forgotten.Add(window.Name);
        }

        if (_overflows.IsDue())
        {
            LogFull(_log, window.Name.IsOfAddress ? "addresses" : "keys");
        }
    }

    [LoggerMessage(LogLevel.Warning, "More {Subjects} are within their rate limits' windows than this node counts in memory. "
        + "The counts that are furthest from their limits are forgotten.")]
    private static partial void LogFull(ILogger log, string subjects);
}
