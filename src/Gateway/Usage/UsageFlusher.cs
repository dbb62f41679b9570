using Gateway.Keys;
using Gateway.Store;

namespace Gateway.Usage;

/// <summary>Writes gathered usage to the store about once a second, and once more at shutdown.</summary>
internal sealed class UsageFlusher(UsageRecorder recorder, UsageLayout layout, Geography geography, StoreClient store, StoreHealth health, Func<UsageSettings> settings, TimeProvider time)
    : BackgroundService
{
    // A flush costs about the same for each key however often it was used, so with many keys it runs less often.
    private const int BusyTallies = 2000;
    private static readonly Script Flush = Script.Load("flush.lua");

    // Each shard adds to the gateway's totals, so theirs comes again at the end.
    private static readonly int[] Order = [.. Enumerable.Range(0, UsageLayout.Shards), UsageLayout.ShardOf(UsageLayout.Everything)];

    private readonly string _node = Token.NewId();
    private readonly Queue<UsageBatch>[] _pending = [.. Enumerable.Range(0, UsageLayout.Shards).Select(_ => new Queue<UsageBatch>())];
    private long _batches;

    /// <summary>Raised for each key's tally once it is in the store.</summary>
    public event Action<Tally>? Flushed;

    /// <returns>How many tallies were taken.</returns>
    public async Task<int> FlushAsync()
    {
        geography.Refresh();
        var taken = 0;
        foreach (var shard in Order.TakeWhile(_ => !health.IsDown))
        {
            // While a batch is held up, new usage stays with the recorder, which has the bound.
            if (await SendAsync(_pending[shard]))
            {
                var tallies = recorder.Take(shard);
                taken += tallies.Count;
                Pack(shard, tallies);
                await SendAsync(_pending[shard]);
            }
        }

        return taken;
    }

    public override async Task StopAsync(CancellationToken cancellationToken)
    {
        await base.StopAsync(CancellationToken.None);
        await FlushAsync();
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(1), time);
        while (await timer.WaitForNextTickAsync(stoppingToken))
        {
            var period = TimeSpan.FromSeconds(await FlushAsync() > BusyTallies ? 2.5 : 1);
            if (timer.Period != period)
            {
                timer.Period = period;
            }
        }
    }

    private void Pack(int shard, IReadOnlyCollection<Tally> tallies)
    {
        var (current, now) = (settings(), time.GetUtcNow().ToUnixTimeMilliseconds());
        UsageBatch? batch = null;
        foreach (var tally in tallies)
        {
            foreach (var visit in tally.Visits.Values)
            {
                visit.Place = geography.Locate(visit.Client.Address, visit.Client.Country);
            }

            Visit[][] parts = current.IpRetention == TimeSpan.Zero ? [[]]
                : tally.Visits.Count <= UsageBatch.MaxEntries ? [[.. tally.Visits.Values]]
                : [.. tally.Visits.Values.Chunk(UsageBatch.MaxEntries)];
            foreach (var visits in parts)
            {
                if (batch is null or { Entries: >= UsageBatch.MaxEntries })
                {
                    _pending[shard].Enqueue(batch = new UsageBatch(
                        [layout.Flushed(shard, _node), layout.Busiest(shard, now / 86_400_000)],
                        [++_batches, now, (long)current.IpRetention.TotalMilliseconds, current.MaxIpsPerKey]));
                }

                batch.Add(layout, tally, visits, isLastPart: visits == parts[^1]);
            }
        }
    }

    private async Task<bool> SendAsync(Queue<UsageBatch> pending)
    {
        while (pending.TryPeek(out var batch))
        {
            try
            {
                Announce(batch, (long[])(await store.RunAsync(Flush, [.. batch.Keys], [.. batch.Arguments]))!);
            }
            catch (StoreUnavailableException error) when (error.Rejected)
            {
                // Sending it again would only be rejected again.
                recorder.CountDropped(batch.Entries);
            }
            catch (StoreUnavailableException)
            {
                return false;
            }

            pending.Dequeue();
        }

        return true;
    }

    // The totals are missing when the store had already taken the batch.
    private void Announce(UsageBatch batch, long[] totals)
    {
        foreach (var (at, (tally, isLastPart)) in batch.Parts.Index())
        {
            if (totals.Length > 0)
            {
                tally.ThisHour = (totals[2 * at], Math.Max(tally.ThisHour.Addresses, totals[(2 * at) + 1]));
            }

            if (isLastPart && tally.Key is not null)
            {
                Flushed?.Invoke(tally);
            }
        }
    }
}
