using BitFaster.Caching.Lru;
using StackExchange.Redis;

namespace Gateway.RateLimits;

/// <summary>Counts limits on this node alone while the store is away, starting from the last count that the store gave.</summary>
internal sealed class LocalLimiter(TimeProvider time)
{
    private const int MaxWindows = 50_000;
    private const int SlotsPerWindow = 60;

    private readonly Lock _lock = new();
    private readonly FastConcurrentLru<RedisKey, List<(long Time, long Count)>> _windows = new(MaxWindows);

    public Verdict Take(Allowance allowance, long now)
    {
        lock (_lock)
        {
            var states = Array.ConvertAll(allowance.Windows, window =>
            {
                var slots = Current(allowance, window, now);
                return (Window: window, Slots: slots, Free: window.Limit.Count - slots.Sum(slot => slot.Count));
            });
            var admitted = states.All(state => state.Free > 0);
            if (admitted)
            {
                Array.ForEach(states, state => Add(state.Slots, state.Window, now, 1));
            }

            var (tightest, free, resetIn) = states
                .Select(state => (state.Window, Free: Math.Max(state.Free - (admitted ? 1 : 0), 0), ResetIn: FreesAt(state.Slots, state.Window, now) - now))
                .MinBy(state => (state.Free, -state.ResetIn));
            return new Verdict(admitted ? Decision.Admitted : Decision.Refused, tightest, free, (time.GetUtcNow().ToUnixTimeMilliseconds() * 1000) + resetIn, resetIn);
        }
    }

    private List<(long Time, long Count)> Current(Allowance allowance, Window window, long now)
    {
        var slots = _windows.GetOrAdd(window.Key, _ => []);
        var (used, from, to) = allowance.LastKnown(window);
        if (used > 0 && (slots.Count == 0 || slots[^1].Time < to) && used > slots.Sum(slot => slot.Time + window.Microseconds > to ? slot.Count : 0))
        {
            // The store gives only a total, so take it to be spread evenly.
            slots.Clear();
            from = Math.Min(from, to);
            var parts = Math.Min(used, SlotsPerWindow);
            for (var i = 1; i <= parts; i++)
            {
                Add(slots, window, from + ((to - from) / parts * i), (used * i / parts) - (used * (i - 1) / parts));
            }
        }

        slots.RemoveAll(slot => slot.Time + window.Microseconds <= now);
        return slots;
    }

    private static void Add(List<(long Time, long Count)> slots, Window window, long at, long count)
    {
        var step = window.Microseconds / SlotsPerWindow;
        if (slots is [.., var last] && last.Time / step >= at / step)
        {
            slots[^1] = (Math.Max(last.Time, at), last.Count + count);
        }
        else
        {
            slots.Add((at, count));
        }
    }

    private static long FreesAt(List<(long Time, long Count)> slots, Window window, long now)
    {
        var used = slots.Sum(slot => slot.Count);
        foreach (var slot in slots)
        {
            if ((used -= slot.Count) < window.Limit.Count)
            {
                return slot.Time + window.Microseconds;
            }
        }

        return now;
    }
}
