using Gateway.Store;

namespace Gateway.Metering;

/// <summary>A kind of count that may be dropped, and is then counted as dropped.</summary>
internal abstract class StatisticsRecorder<TSubject, TCount, TContent>(int shards, DroppedStatistics dropped, IStoreHealth health, TimeProvider time)
    : Recorder<TSubject, TCount, TContent>(shards, health, time)
    where TSubject : notnull
    where TCount : struct, ICount<TCount>
{
    /// <summary>A shard after the others, for a kind that sums them into the whole gateway's totals as it packs them.</summary>
    protected const int TotalsShard = Shards.Count;

    protected DroppedStatistics Dropped => dropped;

    public override async Task FlushAsync()
    {
        await base.FlushAsync();
        if (Outboxes.Length > TotalsShard)
        {
            // The first round may have added to the totals after their turn.
            await base.FlushAsync();
        }
    }

    protected abstract int RecordsIn(TContent content);

    /// <summary>The store adds a batch once, also if it is sent again.</summary>
    protected abstract Task AddAsync(Batch<TContent> batch);

    protected sealed override async Task<long> SendAsync(Batch<TContent> batch)
    {
        await AddAsync(batch);
        return batch.Number;
    }

    protected sealed override bool TryDrop(Batch<TContent> batch, StoreUnavailableException rejection)
    {
        dropped.Count(RecordsIn(batch.Content));
        return true;
    }
}
