using System.Diagnostics.Metrics;
using Gateway.Billing.Storage;
using Gateway.Keys.Owners;
using Gateway.Metering;
using Gateway.RateLimits;
using Gateway.Store;
using Gateway.Usage;

namespace Gateway.Billing;

/// <summary>
/// The kind of count that may not be dropped. A batch that the store rejects is tried again, one that a failover loses
/// is sent again, and what a node must stop without is written to its log.
/// </summary>
internal sealed class BillRecorder : Recorder<BillRecorder.Subject, BillRecorder.Count, BillRecorder.Packed>
{
    public const int MaxSubjects = 250_000;

    private static readonly TimeSpan CheckEvery = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan LastTryEvery = TimeSpan.FromMilliseconds(200);

    // A replica that is this far behind is taken to be broken, and not to be slow.
    private static readonly TimeSpan LongestReplicaLag = TimeSpan.FromSeconds(15);

    private static readonly TimeSpan ReceiptMayExpireAfter = TimeSpan.FromDays(ILedger.DaysKept - 1);

    private readonly Lock _reporting = new();
    private readonly ILedger _ledger;
    private readonly Limiter _limiter;
    private readonly Unbilled _unbilled;
    private readonly Pace _pace;
    private readonly Func<UsageSettings> _settings;
    private readonly TimeProvider _time;
    private readonly ShardState[] _shards = [.. Enumerable.Range(0, Shards.Count).Select(_ => new ShardState())];

    public BillRecorder(
        ILedger ledger, Limiter limiter, Unbilled unbilled, Pace pace, Func<UsageSettings> settings, IStoreHealth health, TimeProvider time, Meter meter)
        : base(Shards.Count, health, time)
    {
        _ledger = ledger;
        _limiter = limiter;
        _unbilled = unbilled;
        _pace = pace;
        _settings = settings;
        _time = time;
        meter.CreateObservableGauge("gateway.billing.pending_units", PendingUnits, description: "Billed units that wait, since the store does not take them.");
    }

    protected override TimeSpan KeepsSentFor => _ledger.KeepsSentFor;

    public bool TryRecord(PendingBill bill)
    {
        var subject = new Subject(bill.Account, bill.Day, bill.Route, bill.Reservation, bill.Verdict.Credits?.EndedBy ?? 0);
        var fits = Gathered.TryAdd(bill.Account.Shard, subject, new Count(1, bill.Units), MaxSubjects);
        if (!fits)
        {
            _unbilled.ReportOverflow(bill.Units);
        }

        return fits;
    }

    /// <summary>Tries until every shard's bills are on a replica too, or until the deadline.</summary>
    public override async Task FinishAsync(CancellationToken deadline)
    {
        try
        {
            while (!await TryFinishAsync().WaitAsync(deadline))
            {
                await Task.Delay(LastTryEvery, _time, deadline);
            }
        }
        catch (OperationCanceledException) when (deadline.IsCancellationRequested)
        {
            // What is left is reported.
        }

        ReportUnwritten();
    }

    /// <summary>Reports each batch once. It returns only when an earlier call has written its rows too.</summary>
    public void ReportUnwritten()
    {
        lock (_reporting)
        {
            var unconfirmed = new List<Batch<Bills>>();
            var unwritten = new List<Batch<Bills>>();
            foreach (var outbox in Outboxes)
            {
                PackInto(outbox);
                unwritten.AddRange(NotYetReported(outbox.Waiting()));
                if (!_shards[outbox.Shard].IsConfirmed)
                {
                    unconfirmed.AddRange(NotYetReported(outbox.LastSent(LongestReplicaLag)));
                }
            }

            _unbilled.ReportAtStop(unconfirmed, unwritten);
        }
    }

    protected override TimeSpan PeriodOf(int shard) => _pace.OfBills;

    protected override IEnumerable<Packed> Pack(int shard, Dictionary<Subject, Count> gathered)
    {
        var state = _shards[shard];
        foreach (var some in gathered.Chunk(Bills.MaxEntries))
        {
            // A receipt that has expired is no sign of loss.
            if (_time.GetElapsedTime(state.PackedAt) > ReceiptMayExpireAfter)
            {
                state.UnitsPacked = 0;
            }

            var bills = new Bills(Array.ConvertAll(some, ToEntry), state.UnitsPacked, _settings().BillingRetention);
            state.UnitsPacked += bills.Units;
            state.PackedAt = _time.GetTimestamp();
            yield return new Packed(bills) { Untold = Array.ConvertAll(some, count => count.Key.Reservation) };
        }
    }

    protected override async Task<long> SendAsync(Batch<Packed> batch)
    {
        var bills = batch.Content.Bills.Expand();
        var receipt = await _ledger.AddAsync(new Batch<Bills>(batch.Shard, batch.Number, bills) { IsOldestKept = batch.IsOldestKept });
        if (receipt.UnitsLost > 0)
        {
            _unbilled.ReportLost(receipt.UnitsLost);
        }

        if (receipt.LastBatch >= batch.Number)
        {
            TellReservations(bills, batch.Content);
        }
        else
        {
            _unbilled.ReportSendingAgain();
        }

        return receipt.LastBatch;
    }

    protected override bool TryDrop(Batch<Packed> batch, StoreUnavailableException rejection)
    {
        _unbilled.ReportRejected(rejection);
        return false;
    }

    // With a batch to send, its reply would tell of a loss. A shard that has been idle since must ask.
    protected override async Task ReviewAsync(Outbox<Packed> outbox)
    {
        if (outbox.KeepsSent && outbox.Next() is null && outbox.Silence >= CheckEvery)
        {
            await CheckAsync(outbox, durably: false);
        }
    }

    private static LedgerEntry ToEntry(KeyValuePair<Subject, Count> gathered)
    {
        var (subject, count) = gathered;
        return new LedgerEntry(subject.Account, subject.Day, subject.Route, count.Requests, count.Units)
        {
            Reservation = subject.Reservation?.Id ?? 0,
            Written = subject.Reservation?.NotePacked(count.Units) ?? 0,
            Claim = subject.Reservation?.Subject is { Terms.LastTopUp: not null } quota ? quota.ClaimAfter(subject.GrantsEndedBy) : null,
        };
    }

    private void TellReservations(Bills bills, Packed packed)
    {
        foreach (var (entry, reservation) in bills.Entries.Zip(packed.Untold))
        {
            if (reservation is not null)
            {
                lock (reservation)
                {
                    reservation.NoteWritten(entry.Written);
                    _limiter.Watch(reservation);
                }
            }
        }

        packed.Untold = [];
    }

    private async Task CheckAsync(Outbox<Packed> outbox, bool durably)
    {
        outbox.NoteStored(await _ledger.LastBatchAsync(outbox.Shard, durably), KeepsSentFor);
        if (outbox.Next() is not null)
        {
            _unbilled.ReportSendingAgain();
        }
    }

    private async Task<bool> TryFinishAsync()
    {
        await Task.WhenAll(Outboxes.Where(outbox => !_shards[outbox.Shard].IsConfirmed).Select(outbox => InTurnAsync(outbox, FinishShardAsync)));
        return _shards.All(shard => shard.IsConfirmed);
    }

    private async Task FinishShardAsync(Outbox<Packed> outbox)
    {
        try
        {
            await FlushShardAsync(outbox);
            if (outbox.KeepsSent && !outbox.IsHeldUp)
            {
                await CheckAsync(outbox, durably: true);
            }

            var hasNothingAtStake = !outbox.IsHeldUp || outbox.LastSent(LongestReplicaLag).Length == 0;
            PackInto(outbox);
            _shards[outbox.Shard].IsConfirmed = hasNothingAtStake && outbox.Next() is null;
        }
        catch (StoreUnavailableException)
        {
            // The next try may find the new primary.
        }
    }

    private long PendingUnits() => Outboxes.Where(outbox => outbox.IsHeldUp).Sum(outbox =>
        outbox.Waiting().Sum(batch => batch.Content.Units) + Gathered.Sum(outbox.Shard, count => count.Units));

    private static IEnumerable<Batch<Bills>> NotYetReported(Batch<Packed>[] batches) =>
        batches.Where(batch => batch.Content.ClaimReport()).Select(batch => new Batch<Bills>(batch.Shard, batch.Number, batch.Content.Bills.Expand()));

    internal readonly record struct Subject(Account Account, DateOnly Day, string Route, QuotaReservation? Reservation, long GrantsEndedBy);

    internal record struct Count(long Requests, long Units) : ICount<Count>
    {
        public void Add(in Count more)
        {
            Requests += more.Requests;
            Units += more.Units;
        }
    }

    internal sealed class Packed(Bills bills)
    {
        private bool _isReported;

        public CompactBills Bills { get; } = new(bills);

        public long Units { get; } = bills.Units;

        /// <summary>Each entry's reservation, until they have been told that their units are written.</summary>
        public QuotaReservation?[] Untold { get; set; } = [];

        /// <summary>True only the first time.</summary>
        public bool ClaimReport() => !Interlocked.Exchange(ref _isReported, true);
    }

    private sealed class ShardState
    {
        public long UnitsPacked { get; set; }

        public long PackedAt { get; set; }

        /// <summary>At the node's stop: nothing of this shard can be lost any more.</summary>
        public bool IsConfirmed { get; set; }
    }
}
