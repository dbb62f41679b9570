using Gateway.RateLimits.Storage;

namespace Gateway.RateLimits;

/// <summary>How much of a window was in use when the store last spoke of it, and over which span of time.</summary>
internal readonly record struct KnownUse(long Permits, long From, long To);

/// <summary>
/// A reservation in sliding windows, where each unit is one request's permit. The store counts permits that are not given
/// back as spent, since a node that died may have spent them, and they leave the window with time.
/// </summary>
internal sealed class WindowReservation(Window[] windows) : Reservation(windows)
{
    public override ValueTask<ReserveReply> ReserveAsync(ILimitStore store, ReserveRequest request) => store.ReserveAsync(Windows, request);

    public override void Accept(ReserveRequest request, ReserveReply reply, long askedAt, long now)
    {
        // A store that reserves nothing has not counted the permits that were kept.
        if (reply.Lease == 0)
        {
            InHand = 0;
        }

        base.Accept(request, reply, askedAt, now);
    }

    // It is not known in which slot the kept permits are counted now. Giving them back could free another node's.
    public override void NoteFailure() => InHand = 0;

    public override Verdict TakeAlone(OutageLimiter alone, long cost, long now) => alone.Take(this, now);

    public KnownUse LastKnown(Window window)
    {
        if (AnsweredAt == 0)
        {
            return default;
        }

        var reply = LastReply;
        if (!ReferenceEquals(Windows[reply.Tightest], window))
        {
            return new KnownUse(reply.Used[Array.IndexOf(Windows, window)], AnsweredAt - (window.Microseconds / 2), AnsweredAt);
        }

        var ageOfOldest = reply.StoreTime - (reply.ResetAt - window.Microseconds);
        return new KnownUse(window.Limit.Count - reply.Remaining, AnsweredAt - ageOfOldest, AnsweredAt);
    }
}
