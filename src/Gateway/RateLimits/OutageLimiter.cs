using BitFaster.Caching.Lru;
using Gateway.Time;

namespace Gateway.RateLimits;

/// <summary>Counts limits on this node alone while the store is away, starting from the last count that the store gave.</summary>
internal sealed class OutageLimiter(TimeProvider time)
{
    private const int MaxWindows = 50_000;

    private readonly Lock _lock = new();
    private readonly FastConcurrentLru<CounterName, SlidingWindow> _counts = new(MaxWindows);

    /// <param name="now">On the reservation's clock.</param>
    public Verdict Take(WindowReservation reservation, long now)
    {
        lock (_lock)
        {
            var counts = Array.ConvertAll(reservation.Windows, window => CountOf(window, reservation.LastKnown(window)));
            var reply = SlidingWindow.Take(reservation.Windows, counts, permits: 1, now);
            var decision = reply.Granted == 1 ? Decision.Admitted : Decision.Refused;
            var resetIn = reply.ResetAt - now;
            return new Verdict(decision, reservation.Windows[reply.Tightest], reply.Remaining, time.NowInMicroseconds() + resetIn, resetIn);
        }
    }

    // The store gives only a total, so take it to be spread evenly.
    private static void StartFrom(SlidingWindow count, KnownUse known)
    {
        count.Clear();
        var from = Math.Min(known.From, known.To);
        var parts = Math.Min(known.Permits, SlidingWindow.SlotsPerWindow);
        for (var part = 1; part <= parts; part++)
        {
            var at = from + ((known.To - from) / parts * part);
            count.Add(at, (known.Permits * part / parts) - count.Used);
        }
    }

    private SlidingWindow CountOf(Window window, KnownUse known)
    {
        var count = _counts.GetOrAdd(window.Counter, static (_, length) => new SlidingWindow(length), window.Microseconds);
        var storeSpokeLast = count.LastAt < known.To;
        if (storeSpokeLast)
        {
            count.Expire(known.To);
            if (known.Permits > count.Used)
            {
                StartFrom(count, known);
            }
        }

        return count;
    }
}
