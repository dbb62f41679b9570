using Gateway.Store;

namespace Gateway.RateLimits;

/// <summary>
/// Admits a request from reserved permits, refuses it from memory, or asks the store. An allowance has one call
/// under way at a time, made for all the requests that wait on it.
/// </summary>
internal sealed partial class Limiter(PermitLedger ledger, StoreHealth health, TimeProvider time, ILogger<Limiter> log) : BackgroundService
{
    private const int MaxHolding = 50_000;
    private static readonly TimeSpan SweepEvery = TimeSpan.FromMilliseconds(50);

    private readonly LocalLimiter _local = new(time);
    private readonly PriorityQueue<Allowance, long> _holding = new();
    private readonly long _started = time.GetTimestamp();

    // Never zero, which an allowance takes for "not yet".
    private long Now => (time.GetElapsedTime(_started).Ticks / TimeSpan.TicksPerMicrosecond) + 1;

    public ValueTask<Verdict> TakeAsync(Allowance? allowance)
    {
        if (allowance is null)
        {
            return default;
        }

        TaskCompletionSource<Verdict> waiter;
        bool first;
        lock (allowance)
        {
            var now = Now;
            if (allowance.TryDecide(now, out var verdict))
            {
                return new(verdict);
            }

            if (health.IsDown)
            {
                return new(WithoutStore(allowance, now));
            }

            waiter = new(TaskCreationOptions.RunContinuationsAsynchronously);
            first = allowance.Waiting is null;
            (allowance.Waiting ??= new(1)).Enqueue(waiter);
        }

        if (first)
        {
            _ = ServeWaitingAsync(allowance);
        }

        return new(waiter.Task);
    }

    /// <summary>Gives back permits whose lease has run out, so that other nodes can use them.</summary>
    public Task ReturnUnspentAsync(bool all = false)
    {
        var (calls, now) = (new List<Task>(), Now);
        foreach (var (allowance, watchedAt) in TakeWatched(all ? long.MaxValue : now))
        {
            lock (allowance)
            {
                if (allowance.WatchedAt != watchedAt)
                {
                    continue;
                }

                allowance.WatchedAt = null;
                if (!allowance.HoldsPermits || health.IsDown)
                {
                    continue;
                }

                if (allowance.Waiting is not null || (!all && now < allowance.OverdueAt))
                {
                    Watch(allowance);
                    continue;
                }

                allowance.Waiting = new();
            }

            calls.Add(ServeWaitingAsync(allowance));
        }

        return Task.WhenAll(calls);
    }

    public override async Task StopAsync(CancellationToken cancellationToken)
    {
        await base.StopAsync(cancellationToken);
        await ReturnUnspentAsync(all: true);
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(SweepEvery, time);
        while (await timer.WaitForNextTickAsync(stoppingToken))
        {
            await ReturnUnspentAsync();
        }
    }

    private async Task ServeWaitingAsync(Allowance allowance)
    {
        var waiting = allowance.Waiting!;
        while (true)
        {
            PermitRequest request;
            long askedAt;
            lock (allowance)
            {
                request = allowance.Ask(waiting.Count, askedAt = Now, mayReserve: _holding.Count < MaxHolding);
            }

            Grant grant;
            try
            {
                grant = await ledger.ReserveAsync(allowance.Windows, request);
            }
            catch (Exception error)
            {
                AnswerWithoutStore(allowance, error);
                return;
            }

            lock (allowance)
            {
                var now = Now;
                allowance.Accept(grant, askedAt, now);
                for (var i = 0; i < request.Need; i++)
                {
                    waiting.Dequeue().SetResult(allowance.Answer(i));
                }

                while (waiting.Count > 0 && allowance.TryDecide(now, out var verdict))
                {
                    waiting.Dequeue().SetResult(verdict);
                }

                Watch(allowance);
                if (waiting.Count == 0)
                {
                    allowance.Waiting = null;
                    return;
                }
            }
        }
    }

    private void Watch(Allowance allowance)
    {
        if (allowance.HoldsPermits && !(allowance.WatchedAt <= allowance.OverdueAt))
        {
            allowance.WatchedAt = allowance.OverdueAt;
            lock (_holding)
            {
                _holding.Enqueue(allowance, allowance.OverdueAt);
            }
        }
    }

    private List<(Allowance Allowance, long At)> TakeWatched(long until)
    {
        var due = new List<(Allowance, long)>();
        lock (_holding)
        {
            while (_holding.TryPeek(out _, out var at) && at <= until)
            {
                due.Add((_holding.Dequeue(), at));
            }
        }

        return due;
    }

    private void AnswerWithoutStore(Allowance allowance, Exception error)
    {
        var outage = error is StoreUnavailableException { Rejected: false };
        if (outage)
        {
            health.MissedLimit(error.Message);
        }
        else if (error is not StoreUnavailableException)
        {
            LogFailure(log, error);
        }

        lock (allowance)
        {
            foreach (var waiter in allowance.Waiting!)
            {
                waiter.SetResult(outage ? WithoutStore(allowance, Now) : new Verdict(Decision.Unknown));
            }

            allowance.Waiting = null;
        }
    }

    private Verdict WithoutStore(Allowance allowance, long now) => health.WithinGrace ? _local.Take(allowance, now) : new Verdict(Decision.Unknown);

    [LoggerMessage(LogLevel.Error, "A rate limit could not be checked. The requests that waited for it get 503.")]
    private static partial void LogFailure(ILogger log, Exception error);
}
