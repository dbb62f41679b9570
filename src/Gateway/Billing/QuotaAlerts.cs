using System.Threading.Channels;
using BitFaster.Caching.Lru;
using Gateway.Alerts;
using Gateway.RateLimits;
using Gateway.Store;
using Gateway.Time;

namespace Gateway.Billing;

/// <summary>
/// Raises quota_threshold, once for each account, period and threshold. It goes by what the ledger tells reservations,
/// so a quota that is below its thresholds costs the store nothing.
/// </summary>
internal sealed class QuotaAlerts(AlertService alerts, Func<AlertSettings> settings) : BackgroundService
{
    private const int Whole = 100;
    private const int MaxQueued = 10_000;
    private static readonly TimeSpan LongerThanAnyPeriod = TimeSpan.FromDays(32);

    private readonly Channel<Crossing> _queue = Channel.CreateBounded<Crossing>(MaxQueued);

    // The store decides what is raised. This only spares it the question.
    private readonly FastConcurrentLru<Mark, bool> _queued = new(50_000);

    /// <summary>It neither waits nor fails. What cannot be raised now is found again at the account's next call to the ledger.</summary>
    public void Review(QuotaReservation reservation)
    {
        var standings = reservation.Standings;
        for (var at = 0; at < standings.Length; at++)
        {
            var limit = reservation.Subject.Terms.Quota.All[at];
            var used = standings[at].Used;

            // Where costs do not divide a quota, a refusal is the only sign that it is used up.
            var refusedCost = reservation.RefusedCost;
            var cannotPay = used > 0 && refusedCost > 0 && used + refusedCost > limit.Units;
            foreach (var threshold in settings().QuotaThresholds.Order())
            {
                if (used * Whole >= limit.Units * threshold)
                {
                    Offer(reservation, limit, threshold, used, refusedCost: null);
                }
                else if (cannotPay && threshold == Whole)
                {
                    Offer(reservation, limit, threshold, used, refusedCost);
                }
            }
        }
    }

    public override async Task StopAsync(CancellationToken cancellationToken)
    {
        await base.StopAsync(cancellationToken);
        using var deadline = new CancellationTokenSource(TimeSpan.FromSeconds(1));
        await RaiseQueuedAsync(deadline.Token);
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        while (await _queue.Reader.WaitToReadAsync(stoppingToken))
        {
            await RaiseQueuedAsync(stoppingToken);
        }
    }

    private static string Describe(string who, QuotaLimit limit, int threshold, long used, long? refusedCost)
    {
        var figures = $"its quota for the {limit.PeriodName}: {used} of {limit.Units} units";
        if (refusedCost is not { } cost)
        {
            return $"{who} has reached {threshold}% of {figures}.";
        }

        return $"{who} was refused a request that {QuotaWords.Shortfall(cost, limit.Units - used)}. It has used this much of {figures}.";
    }

    private void Offer(QuotaReservation reservation, QuotaLimit limit, int threshold, long used, long? refusedCost)
    {
        var period = reservation.Subject.BoundOf(limit).Days;
        var mark = new Mark(reservation.Subject.Account.Name, limit.PeriodName, period.First, threshold);
        if (_queued.TryGet(mark, out _))
        {
            return;
        }

        var about = AlertSubject.Of(reservation.Caller);
        var who = about.Owner ?? (about.KeyId.Length > 0 ? "The key" : about.KeyName);
        var message = $"{Describe(who, limit, threshold, used, refusedCost)} It resets at {period.End.ToRfc3339()}.";
        _queued.AddOrUpdate(mark, true);
        if (!_queue.Writer.TryWrite(new Crossing(mark, about, message)))
        {
            _queued.TryRemove(mark);
        }
    }

    private async Task RaiseQueuedAsync(CancellationToken cancellation)
    {
        while (!cancellation.IsCancellationRequested && _queue.Reader.TryRead(out var crossing))
        {
            try
            {
                await alerts.RaiseOnceAsync(crossing.About, new Finding(AlertKinds.QuotaThreshold, crossing.Message, crossing.Mark.Name), LongerThanAnyPeriod);
            }
            catch (StoreUnavailableException)
            {
                // The store has logged it.
                _queued.TryRemove(crossing.Mark);
            }
        }
    }

    private readonly record struct Mark(string Account, string Period, DateOnly First, int Threshold)
    {
        /// <summary>Part of the store format, so that an upgrade raises nothing again.</summary>
        public string Name => $"{Account}:{Period}:{First.ToIso()}:{Threshold}";
    }

    private sealed record Crossing(Mark Mark, AlertSubject About, string Message);
}
