using Gateway.Metering;
using Gateway.Store;

namespace Gateway.Traffic;

/// <summary>Keeps each key's latest failures. Of a flood it takes only a sample.</summary>
internal sealed class FailureRecorder(ITrafficStore store, DroppedStatistics dropped, IStoreHealth health, TimeProvider time)
    : StatisticsRecorder<string, FailureRecorder.OfKey, Failure[]>(Shards.Count, dropped, health, time)
{
    private const int MaxFailures = 1000;
    private const int FailuresPerBatch = 250;

    private int _gathered;

    /// <summary>Asked first, so that a flood is not made to describe failures that would not be kept.</summary>
    public bool HasRoomFor(string keyId)
    {
        var ofKey = Gathered.Find(Shards.OfTraffic(keyId), keyId).Failures?.Count ?? 0;
        return _gathered < MaxFailures && ofKey < ITrafficStore.FailuresKept;
    }

    public void Add(Failure failure)
    {
        if (Gathered.TryAdd(Shards.OfTraffic(failure.KeyId), failure.KeyId, new OfKey([failure]), MaxFailures))
        {
            Interlocked.Increment(ref _gathered);
        }
    }

    protected override TimeSpan PeriodOf(int shard) => Pace.Usual;

    protected override IEnumerable<Failure[]> Pack(int shard, Dictionary<string, OfKey> gathered)
    {
        var failures = gathered.Values.SelectMany(ofKey => ofKey.Failures ?? []).ToArray();
        Interlocked.Add(ref _gathered, -failures.Length);
        return failures.Chunk(FailuresPerBatch);
    }

    protected override int RecordsIn(Failure[] content) => content.Length;

    protected override Task AddAsync(Batch<Failure[]> batch) => store.AddFailuresAsync(batch);

    /// <param name="Failures">Null for a key that has none.</param>
    internal readonly record struct OfKey(List<Failure>? Failures) : ICount<OfKey>
    {
        public void Add(in OfKey more) => Failures?.AddRange(more.Failures ?? []);
    }
}
