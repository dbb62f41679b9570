using System.Runtime.InteropServices;
using Gateway.RateLimits.Storage;

namespace Gateway.RateLimits;

/// <param name="LastAt">When the slot's last permit was taken.</param>
internal readonly record struct Slot(long LastAt, long Permits);

/// <summary>
/// The permits of one window, in up to 60 slots. A slot's permits count until a whole window after its last one, so
/// rounding never admits too many. Times are microseconds. It is not safe for several threads.
/// </summary>
internal class SlidingWindow(long length)
{
    public const int SlotsPerWindow = 60;

    private readonly List<Slot> _slots = new(1);

    public long Length => length;

    public long Used { get; private set; }

    /// <summary>Oldest first.</summary>
    public ReadOnlySpan<Slot> Slots => CollectionsMarshal.AsSpan(_slots);

    /// <summary>Zero for an empty window.</summary>
    public long LastAt => _slots is [.., var newest] ? newest.LastAt : 0;

    /// <summary>Takes as many of the permits as all the windows have room for, from each of them.</summary>
    /// <param name="counts">The count of each window in turn.</param>
    public static ReserveReply Take(Window[] windows, ReadOnlySpan<SlidingWindow> counts, long permits, long now)
    {
        var granted = permits;
        for (var i = 0; i < windows.Length; i++)
        {
            counts[i].Expire(now);
            granted = Math.Min(granted, counts[i].FreeUnder(windows[i].Limit));
        }

        var reply = new ReserveReply { Granted = granted, StoreTime = now, Remaining = long.MaxValue, Used = [] };
        for (var i = 0; i < windows.Length; i++)
        {
            counts[i].Add(now, granted);
            var free = counts[i].FreeUnder(windows[i].Limit);
            var freesAt = counts[i].FreesAt(windows[i].Limit, now);
            var isTighter = free < reply.Remaining || (free == reply.Remaining && freesAt > reply.ResetAt);
            if (isTighter)
            {
                reply = reply with { Tightest = i, Remaining = free, ResetAt = freesAt };
            }
        }

        return reply with { RefusalLasts = reply.Remaining > 0 ? 0 : reply.ResetAt - now };
    }

    public long SlotNumberOf(long time) => time / (length / SlotsPerWindow);

    public void Expire(long now)
    {
        var ended = 0;
        while (ended < _slots.Count && _slots[ended].LastAt + length <= now)
        {
            Used -= _slots[ended].Permits;
            ended++;
        }

        _slots.RemoveRange(0, ended);
    }

    public void Add(long at, long permits)
    {
        if (permits == 0)
        {
            return;
        }

        Used += permits;
        var number = SlotNumberOf(at);
        var place = _slots.Count - 1;
        while (place >= 0 && SlotNumberOf(_slots[place].LastAt) > number)
        {
            place--;
        }

        if (place >= 0 && SlotNumberOf(_slots[place].LastAt) == number)
        {
            _slots[place] = new Slot(Math.Max(_slots[place].LastAt, at), _slots[place].Permits + permits);
        }
        else
        {
            _slots.Insert(place + 1, new Slot(at, permits));
        }
    }

    public void Clear()
    {
        _slots.Clear();
        Used = 0;
    }

    private long FreeUnder(Limit limit) => Math.Max(limit.Count - Used, 0);

    // The end of the first slot that leaves room for one more request.
    private long FreesAt(Limit limit, long now)
    {
        var used = Used;
        foreach (var slot in Slots)
        {
            used -= slot.Permits;
            if (used < limit.Count)
            {
                return slot.LastAt + length;
            }
        }

        return now;
    }
}
