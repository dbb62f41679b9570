using BitFaster.Caching.Lru;
using Gateway.Billing.Storage;
using Gateway.Keys.Callers;
using Gateway.RateLimits;
using Gateway.Time;

namespace Gateway.Billing;

/// <summary>Takes a request's cost from its account's quota, and later bills it or gives it back.</summary>
internal sealed class Biller(Limiter limiter, IQuotaLedger ledger, BillRecorder recorder, QuotaAlerts alerts, TimeProvider time)
{
    private const int MaxReservations = 50_000;

    private readonly FastConcurrentLru<QuotaSubject, QuotaReservation> _reservations = new(MaxReservations);
    private long _lastId;

    /// <summary>This node already knows that the quota has no room for the cost.</summary>
    public bool IsUsedUp(TermsInForce terms, Price price) =>
        ReservationOf(terms, time.Today()) is { } reservation && limiter.WouldRefuse(reservation, price.Reserved);

    /// <returns>If its verdict admits the request, it must be billed or given back.</returns>
    public async ValueTask<PendingBill> TakeAsync(TermsInForce terms, Price price)
    {
        var day = time.Today();
        var reservation = ReservationOf(terms, day);
        var verdict = await limiter.TakeAsync(reservation, price.Reserved, terms.Quota.Overage ? 0 : price.Headroom);
        var taken = price.Reserved + verdict.Headroom;
        if (verdict.Decision == Decision.Admitted)
        {
            verdict = verdict with { Remaining = verdict.Remaining + taken - price.Cost };
        }
        else if (reservation is not null && verdict.Decision == Decision.Refused)
        {
            reservation.NoteRefusal(price.Reserved);
            alerts.Review(reservation.News);
            verdict = verdict with { MayComeFree = reservation.MayComeFree(price.Reserved) };
        }

        return new PendingBill(terms.Account, day, price, price.Cost, reservation, verdict) { Taken = taken };
    }

    /// <summary>Gives a request the cost that its backend reported. By the time it ends, no node can reserve those units.</summary>
    public async ValueTask<PendingBill> RepriceAsync(PendingBill bill, long units)
    {
        if (bill.Reservation is { } reservation && units > bill.Taken && !TryTakeFromHand(reservation, units - bill.Taken))
        {
            await limiter.RestateAsync(reservation);
        }

        var verdict = bill.Verdict with { Remaining = bill.Verdict.Remaining + bill.Units - units };
        return bill with { Units = units, Taken = Math.Max(bill.Taken, units), Verdict = verdict };
    }

    /// <returns>False if it did not fit in memory, and so is reported as unbilled.</returns>
    public bool Bill(PendingBill bill)
    {
        var isRecorded = recorder.TryRecord(bill);
        GiveBack(bill, isRecorded ? bill.Taken - bill.Units : bill.Taken);
        return isRecorded;
    }

    /// <summary>For a request that is not billed.</summary>
    public void GiveBack(PendingBill bill) => GiveBack(bill, bill.Taken);

    private void GiveBack(PendingBill bill, long units)
    {
        if (units == 0 || bill.Reservation is not { } reservation)
        {
            return;
        }

        lock (reservation)
        {
            reservation.GiveBack(units, bill.Verdict);
            limiter.Watch(reservation);
        }
    }

    // With overage nobody is refused, so the ledger need not hear of it at once.
    private bool TryTakeFromHand(QuotaReservation reservation, long units)
    {
        lock (reservation)
        {
            var isCovered = reservation.TakeMore(units);
            limiter.Watch(reservation);
            return isCovered || reservation.Subject.Terms.Overage;
        }
    }

    private QuotaReservation? ReservationOf(TermsInForce terms, DateOnly day)
    {
        if (terms.Quota.Quota.All.Count == 0)
        {
            return null;
        }

        if (terms.QuotaReservation is QuotaReservation last && last.Subject.Day == day)
        {
            return last;
        }

        return Find(terms, day);
    }

    private QuotaReservation Find(TermsInForce terms, DateOnly day)
    {
        var reservation = _reservations.GetOrAdd(
            new QuotaSubject(terms.Account, terms.Quota, day),
            subject => new QuotaReservation(Interlocked.Increment(ref _lastId), subject, terms.Caller, ledger, alerts, time));
        reservation.Caller = terms.Caller;
        terms.QuotaReservation = reservation;
        return reservation;
    }
}
