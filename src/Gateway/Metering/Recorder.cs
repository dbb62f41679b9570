using Gateway.Store;

namespace Gateway.Metering;

/// <summary>What the <see cref="Flusher"/> asks of each kind of count.</summary>
internal interface IRecorder
{
    /// <summary>Starts to flush each shard whose turn has come, and waits for none.</summary>
    void FlushDue();

    /// <summary>Tries once to write all that is gathered.</summary>
    Task FlushAsync();

    /// <summary>The last flush of a node that stops.</summary>
    Task FinishAsync(CancellationToken deadline);
}

/// <summary>
/// The way of every count to the store: gathered by subject, packed into numbered batches, queued for each shard and
/// sent. A kind of count says how it is packed and sent, and whether it may be dropped.
/// </summary>
internal abstract class Recorder<TSubject, TCount, TContent> : IRecorder
    where TSubject : notnull
    where TCount : struct, ICount<TCount>
{
    private readonly Lock _starting = new();
    private readonly Lock _packing = new();
    private readonly IStoreHealth _health;
    private readonly TimeProvider _time;
    private readonly Task[] _flushes;
    private readonly long _started;
    private TimeSpan _lastLook;

    protected Recorder(int shards, IStoreHealth health, TimeProvider time)
    {
        _health = health;
        _time = time;
        _started = time.GetTimestamp();
        _flushes = [.. Enumerable.Repeat(Task.CompletedTask, shards)];
        Gathered = new Gatherer<TSubject, TCount>(shards);
        Outboxes = [.. Enumerable.Range(0, shards).Select(shard => new Outbox<TContent>(shard, time))];
    }

    protected Gatherer<TSubject, TCount> Gathered { get; }

    protected Outbox<TContent>[] Outboxes { get; }

    /// <summary>How long a batch is kept after the store took it, in case a failover loses it.</summary>
    protected virtual TimeSpan KeepsSentFor => TimeSpan.Zero;

    public void FlushDue()
    {
        var now = _time.GetElapsedTime(_started);
        lock (_starting)
        {
            for (var shard = 0; shard < _flushes.Length; shard++)
            {
                if (_flushes[shard].IsCompleted && TurnOf(shard, now) != TurnOf(shard, _lastLook))
                {
                    // A failure that is not the store's ends the node here.
                    _flushes[shard].GetAwaiter().GetResult();
                    _flushes[shard] = FlushShardAsync(Outboxes[shard]);
                }
            }

            _lastLook = now;
        }
    }

    public virtual Task FlushAsync() => Task.WhenAll(Outboxes.Select(outbox => InTurnAsync(outbox, FlushShardAsync)));

    public virtual async Task FinishAsync(CancellationToken deadline)
    {
        try
        {
            await FlushAsync().WaitAsync(deadline);
        }
        catch (OperationCanceledException) when (deadline.IsCancellationRequested)
        {
            // Only a kind that may be dropped ends this way.
        }
    }

    protected abstract TimeSpan PeriodOf(int shard);

    /// <summary>Called for one shard at a time, also when it has gathered nothing.</summary>
    protected abstract IEnumerable<TContent> Pack(int shard, Dictionary<TSubject, TCount> gathered);

    /// <returns>The number of the last batch that the store has from this outbox.</returns>
    protected abstract Task<long> SendAsync(Batch<TContent> batch);

    /// <summary>Asked of a batch that the store rejected. One that is not dropped is sent again.</summary>
    protected abstract bool TryDrop(Batch<TContent> batch, StoreUnavailableException rejection);

    /// <summary>A chance to ask the store what it has, before anything is sent.</summary>
    protected virtual Task ReviewAsync(Outbox<TContent> outbox) => Task.CompletedTask;

    /// <summary>Runs work on an outbox once the flush that is under way has ended.</summary>
    protected Task InTurnAsync(Outbox<TContent> outbox, Func<Outbox<TContent>, Task> work)
    {
        async Task AfterAsync(Task earlier)
        {
            await earlier;
            await work(outbox);
        }

        lock (_starting)
        {
            _flushes[outbox.Shard] = AfterAsync(_flushes[outbox.Shard]);
            return _flushes[outbox.Shard];
        }
    }

    protected void PackInto(Outbox<TContent> outbox)
    {
        lock (_packing)
        {
            Gathered.Take(outbox.Shard, gathered =>
            {
                foreach (var content in Pack(outbox.Shard, gathered))
                {
                    outbox.Add(content);
                }
            });
        }
    }

    // The shards take turns through the period, so that no flush is large enough to hold up requests.
    private long TurnOf(int shard, TimeSpan now)
    {
        var period = PeriodOf(shard).Ticks;
        return (now.Ticks + (period * shard / _flushes.Length)) / period;
    }

    /// <summary>Only in its turn. It leaves the outbox held up if the store fails.</summary>
    protected async Task FlushShardAsync(Outbox<TContent> outbox)
    {
        if (_health.IsDown)
        {
            outbox.EndFlush(succeeded: false);
            return;
        }

        outbox.BeginFlush();
        try
        {
            // While a batch is held up, new counts stay in the gatherer, which has the bound.
            await SendWaitingAsync(outbox);
            PackInto(outbox);
            await ReviewAsync(outbox);
            await SendWaitingAsync(outbox);
            outbox.EndFlush(succeeded: true);
        }
        catch (StoreUnavailableException)
        {
            // The store has logged it, and the next turn tries again.
            outbox.EndFlush(succeeded: false);
        }
    }

    private async Task SendWaitingAsync(Outbox<TContent> outbox)
    {
        while (outbox.Next() is { } batch)
        {
            try
            {
                outbox.NoteStored(await SendAsync(batch), KeepsSentFor);
            }
            catch (StoreUnavailableException error) when (error.Rejected)
            {
                if (!TryDrop(batch, error))
                {
                    throw;
                }

                outbox.NoteStored(batch.Number, keepFor: TimeSpan.Zero);
            }
        }
    }
}
