using BitFaster.Caching.Lru;
using Gateway.Billing.Storage;
using Gateway.Keys.Callers;
using Gateway.Keys.Owners;
using Gateway.RateLimits;
using Gateway.Time;

namespace Gateway.Billing;

/// <summary>The units that one request has taken, until its end shows whether they are billed.</summary>
/// <param name="Reservation">Null where there is no quota.</param>
internal sealed record PendingBill(Account Account, DateOnly Day, string Route, long Units, QuotaReservation? Reservation, Verdict Verdict);

/// <summary>Takes a request's cost from its account's quota, and later bills it or gives it back.</summary>
internal sealed class Biller(Limiter limiter, ILedger ledger, BillRecorder recorder, QuotaAlerts alerts, TimeProvider time)
{
    private const int MaxReservations = 50_000;

    private readonly FastConcurrentLru<QuotaSubject, QuotaReservation> _reservations = new(MaxReservations);
    private long _lastId;

    /// <summary>This node already knows that the quota has no room for the cost.</summary>
    public bool IsUsedUp(TermsInForce terms, long cost) =>
        ReservationOf(terms, time.Today()) is { } reservation && limiter.WouldRefuse(reservation, cost);

    /// <returns>If its verdict admits the request, it must be billed or refunded.</returns>
    public async ValueTask<PendingBill> TakeAsync(TermsInForce terms, string route, long cost)
    {
        var day = time.Today();
        var reservation = ReservationOf(terms, day);
        var verdict = await limiter.TakeAsync(reservation, cost);
        if (reservation is not null && verdict.Decision == Decision.Refused)
        {
            reservation.NoteRefusal(cost);
            alerts.Review(reservation);
            verdict = verdict with { MayComeFree = reservation.MayComeFree(cost) };
        }

        return new PendingBill(terms.Account, day, route, cost, reservation, verdict);
    }

    /// <returns>False if it did not fit in memory, and so is reported as unbilled.</returns>
    public bool Bill(PendingBill bill)
    {
        var isRecorded = recorder.TryRecord(bill);
        if (!isRecorded)
        {
            Refund(bill);
        }

        return isRecorded;
    }

    public void Refund(PendingBill bill)
    {
        if (bill.Reservation is not { } reservation)
        {
            return;
        }

        lock (reservation)
        {
            reservation.Refund(bill.Units, bill.Verdict);
            limiter.Watch(reservation);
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
