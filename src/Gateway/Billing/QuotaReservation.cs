using Gateway.Billing.Storage;
using Gateway.Keys.Callers;
using Gateway.Keys.Owners;
using Gateway.RateLimits;
using Gateway.RateLimits.Storage;
using Gateway.Time;

namespace Gateway.Billing;

/// <summary>
/// One node's reservation of an account's quota, for one day: the next day has a new one, so no unit crosses the end of a
/// period. It covers the units in hand, those of requests in flight and those that are billed and not yet written. Each
/// call states it whole, and it is stated again before it would lapse.
/// </summary>
/// <param name="id">Among this node's reservations.</param>
internal sealed class QuotaReservation(long id, QuotaSubject subject, RouteCaller firstCaller, IQuotaLedger ledger, QuotaAlerts alerts, TimeProvider time)
    : Reservation([.. subject.Terms.Quota.All.Select(limit => WindowOf(subject.Account, limit))])
{
    private const long Second = 1_000_000;
    private const long RefusalMicroseconds = Second / 4;

    // A lease is long enough for this many requests, within these bounds.
    private const long RequestsInLease = 100;
    private const long ShortestLease = Second;
    private const long LongestLease = 10 * Second;

    // Later than the longest lease is overdue, and well within the reservation's life.
    private const long RestateEvery = 14 * Second;

    // A quota that comes to no more than this with its credits has no units in hand, which keeps its remaining count exact on every node.
    private const long SmallQuota = 100;

    private readonly QuotaBound[] _bounds = [.. subject.Terms.Quota.All.Select(limit => subject.BoundOf(limit))];
    private QuotaRequest? _asking;
    private long _lease;
    private long _sequence;
    private long _statedAt;
    private long _requests;

    // Running sums of units: taken by requests and not given back, packed into batches, and known to be in the ledger.
    private long _taken;
    private long _packed;
    private long _written;

    // The most that may be taken in all, by what the ledger last said.
    private long? _mostTaken;

    // The same if all other reservations came free unspent.
    private long _mostTakenAtBest;

    // As the ledger last said: for each limit of the quota in turn, and empty before that.
    private Standing[] _standings = [];
    private CreditStanding _credits;

    // Of the last request, if the quota refused it.
    private long _refusedCost;

    private bool _isInLedger;
    private bool _ledgerMayDiffer;

    public long Id => id;

    public QuotaSubject Subject => subject;

    /// <summary>The key that an alert names.</summary>
    public RouteCaller Caller { get; set; } = firstCaller;

    public QuotaNews News => new(subject, _standings, _credits.Balance, Caller, _refusedCost);

    public override ReserveRequest Ask(Queue<Waiter> waiting, long now, bool mayReserve)
    {
        var request = base.Ask(waiting, now, mayReserve);
        _lease = LeaseFor(request.Elapsed, _requests + waiting.Count);
        _requests = 0;
        _sequence++;
        _statedAt = now;

        var statement = new Statement(id, _sequence, Ceiling: _taken + InHand, _written);
        _asking = new QuotaRequest(subject.Account, subject.Day, _bounds, statement, request.Need, request.Least, Wanted(request), subject.Terms.Overage)
        {
            CreditsAt = HasHadCredits ? time.Now() : null,
        };
        return request;
    }

    public override async ValueTask<ReserveReply> ReserveAsync(ILimitStore store, ReserveRequest request)
    {
        var reply = await ledger.ReserveAsync(Asking);
        _standings = reply.Standings;
        _credits = reply.Credits;
        var unused = _bounds.Select((bound, at) => Math.Max(bound.Units - reply.Standings[at].Used, 0)).Min();
        _mostTakenAtBest = Asking.Statement.Written + unused + reply.Credits.Balance;
        alerts.Review(News);
        return ReplyOf(reply);
    }

    public override void Accept(ReserveRequest request, ReserveReply reply, long askedAt, long now)
    {
        base.Accept(request, reply, askedAt, now);
        var ceiling = Asking.Statement.Ceiling + reply.Granted + reply.Extra;
        _mostTaken = ceiling + reply.Remaining;
        _isInLedger = ceiling > Asking.Statement.Written;
        _ledgerMayDiffer = _taken + InHand > ceiling;
        DropWhatLedgerLacks(promised: reply.Granted);
    }

    public override void NoteFailure() => _ledgerMayDiffer = true;

    public override Verdict Spend(long cost, long now)
    {
        var verdict = base.Spend(cost, now);
        if (verdict.Decision == Decision.Admitted)
        {
            _taken += cost;
            _requests++;
            _refusedCost = 0;
        }

        return verdict;
    }

    /// <summary>What is in hand goes first. Then it counts on from what the ledger last said was left.</summary>
    public override Verdict TakeAlone(OutageLimiter alone, long cost, long now)
    {
        if (!ledger.IsWithinGrace(subject.Account))
        {
            return new Verdict(Decision.Unknown);
        }

        var fromHand = AnsweredAt == 0 ? RefusalUnheard() : Spend(cost, now);
        if (fromHand.Decision == Decision.Admitted)
        {
            return fromHand;
        }

        var left = (_mostTaken ?? fromHand.Remaining) - _taken;
        if (cost > left && !subject.Terms.Overage)
        {
            // Credits that it has not heard of might pay for it.
            return AnsweredAt == 0 && HasHadCredits ? new Verdict(Decision.Unknown) : fromHand with { Remaining = left };
        }

        // The units in hand are too few for it, and are among those that it uses up.
        InHand = 0;
        _taken += cost;
        _ledgerMayDiffer = true;
        return fromHand with { Decision = Decision.Admitted, Remaining = left - cost, IsUnreserved = true };
    }

    /// <summary>Takes back what an admitted request turned out not to use. It serves this node's next request.</summary>
    public void GiveBack(long cost, Verdict admitted)
    {
        _taken -= cost;
        if (admitted.IsUnreserved)
        {
            _ledgerMayDiffer = true;
        }
        else
        {
            InHand += cost;
            DropWhatLedgerLacks(promised: 0);
        }
    }

    /// <summary>Takes what an admitted request turned out to cost beyond what it had taken, whether or not that is left.</summary>
    /// <returns>False if the hand did not cover it, so that other nodes take those units for free until it is stated again.</returns>
    public bool TakeMore(long units)
    {
        var isCovered = units <= InHand;
        InHand = Math.Max(InHand - units, 0);
        _taken += units;
        _ledgerMayDiffer |= !isCovered;
        return isCovered;
    }

    /// <summary>Only other reservations stand in the way of this cost. A small quota has none that wait unspent.</summary>
    public bool MayComeFree(long cost) => !IsSmall && _taken + cost <= _mostTakenAtBest;

    public void NoteRefusal(long cost) => _refusedCost = cost;

    /// <returns>Its written units, once these are in the ledger.</returns>
    public long NotePacked(long units) => _packed += units;

    public void NoteWritten(long written) => _written = Math.Max(_written, written);

    private bool HasHadCredits => subject.Terms.LastTopUp is not null;

    private long SmallestWithCredits => _bounds.Min(bound => bound.Units) + _credits.Spendable;

    private bool IsSmall => SmallestWithCredits <= SmallQuota;

    private QuotaRequest Asking => _asking ?? throw new InvalidOperationException("No call has begun.");

    private static Window WindowOf(Account account, QuotaLimit limit) =>
        new("quota", new CounterName(account.Name, limit.PeriodName), new Limit(limit.Units, default));

    // A quota can have been passed, or credits have ended, since the units in hand were reserved.
    private void DropWhatLedgerLacks(long promised)
    {
        var left = Math.Max((_mostTaken ?? long.MaxValue) - _taken, promised);
        if (InHand > left && !subject.Terms.Overage)
        {
            InHand = left;
            _ledgerMayDiffer = true;
        }
    }

    protected override long? RestateAt()
    {
        if (_ledgerMayDiffer)
        {
            return _statedAt + ShortestLease;
        }

        if (!_isInLedger)
        {
            return null;
        }

        // The last statement takes it out of the ledger. Its reply has the final count, from which alerts are raised.
        var isEmpty = _taken == _written && InHand == 0;
        return isEmpty ? _statedAt : _statedAt + RestateEvery;
    }

    // Units in hand are out of other nodes' reach, so a long lease is only for a quota that is far from used up.
    private long LeaseFor(long elapsed, long requests)
    {
        for (var bound = 0; bound < _standings.Length; bound++)
        {
            var limit = _bounds[bound].Units;
            var isNearlyUsed = (_standings[bound].FreeOf(limit) + _credits.Spendable) * 4 < limit + _credits.Spendable;
            if (isNearlyUsed && !subject.Terms.Overage)
            {
                return ShortestLease;
            }
        }

        var reservesNothing = requests == 0 || IsSmall;
        return reservesNothing ? ShortestLease : Math.Clamp(elapsed * RequestsInLease / requests, ShortestLease, LongestLease);
    }

    // Enough for half as much again as the node's pace would spend in a lease, and at most a fiftieth of the quota.
    private long Wanted(ReserveRequest request)
    {
        if (IsSmall)
        {
            return 0;
        }

        var byPace = 1.5 * request.Demand * _lease / Math.Max(request.Elapsed, 1);
        var size = (long)Math.Min(byPace, Math.Min(4 * request.Demand, SmallestWithCredits / 50));
        return Math.Max(size - request.Kept, 0);
    }

    private Verdict RefusalUnheard()
    {
        var reply = ReplyOf(new QuotaReply(0, 0, new Standing[_bounds.Length]));
        return new Verdict(Decision.Refused, Windows[reply.Tightest], reply.Remaining, reply.ResetAt, reply.ResetAt - reply.StoreTime);
    }

    private ReserveReply ReplyOf(QuotaReply reply)
    {
        long Free(int bound) => reply.Standings[bound].FreeOf(_bounds[bound].Units) + reply.Credits.Spendable;

        // Where both are used up it is the month, whose end the client must wait for.
        var tightest = Enumerable.Range(0, _bounds.Length).Reverse().MinBy(bound => Math.Max(Free(bound), 0));
        return new ReserveReply(
            reply.Granted,
            reply.Extra,
            LeaseUntilGrantEnds(reply.Credits),
            StoreTime: time.NowInMicroseconds(),
            tightest,
            Remaining: Free(tightest),
            ResetAt: _bounds[tightest].Days.End.ToUnixMs() * 1000,
            RefusalLasts: subject.Terms.Overage ? 0 : RefusalMicroseconds,
            Used: [])
        {
            Credits = HasHadCredits ? new KnownCredits(reply.Credits.Spendable, reply.Credits.EndedBy) : null,
        };
    }

    // The units in hand may be those of the grant that ends next.
    private long LeaseUntilGrantEnds(CreditStanding credits)
    {
        if (credits.NextEnd == 0 || Asking.CreditsAt is not { } askedAt)
        {
            return _lease;
        }

        return Math.Min(credits.NextEnd - askedAt.ToUnixMs(), _lease / 1000) * 1000;
    }
}
