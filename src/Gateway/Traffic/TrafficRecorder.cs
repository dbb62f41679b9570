using Gateway.Metering;
using Gateway.Store;
using Gateway.Usage;

namespace Gateway.Traffic;

/// <summary>Counts requests by key, minute, route and how they ended.</summary>
internal sealed class TrafficRecorder(ITrafficStore store, Pace pace, DroppedStatistics dropped, IStoreHealth health, TimeProvider time)
    : StatisticsRecorder<TrafficRecorder.Subject, TrafficRecorder.Sum, RouteCount[]>(TotalsShard + 1, dropped, health, time)
{
    private const int MaxSubjects = 100_000;
    private const int CountsPerBatch = 250;

    private readonly TimeProvider _time = time;

    public void Count(string? keyId, string route, string measure, TimeSpan elapsed)
    {
        var subject = new Subject(keyId ?? Tally.Everything, _time.GetUtcNow().ToUnixTimeSeconds() / 60, route, measure);
        var sum = new Sum(1, elapsed);
        if (keyId is null)
        {
            AddToTotals(subject, sum);
        }
        else if (!Gathered.TryAdd(Shards.OfTraffic(keyId), subject, sum, MaxSubjects))
        {
            // Past the bound only the whole gateway's counts go on.
            Dropped.Count();
            AddToTotals(subject, sum);
        }
    }

    protected override TimeSpan PeriodOf(int shard) => shard == TotalsShard ? Pace.Usual : pace.OfStatistics;

    protected override IEnumerable<RouteCount[]> Pack(int shard, Dictionary<Subject, Sum> gathered)
    {
        var counts = new List<RouteCount>(gathered.Count);
        foreach (var (subject, sum) in gathered)
        {
            var count = new RouteCount(subject.Id, subject.Minute, subject.Route, subject.Measure, sum.Requests);
            counts.Add(count);
            if (shard != TotalsShard)
            {
                AddToTotals(subject, sum);
            }
            else if (Measures.Statuses.Contains(subject.Measure))
            {
                counts.Add(count with { Measure = Measures.Microseconds, Amount = (long)sum.Elapsed.TotalMicroseconds });
            }
        }

        return counts.Chunk(CountsPerBatch);
    }

    protected override int RecordsIn(RouteCount[] content) => content.Length;

    protected override Task AddAsync(Batch<RouteCount[]> batch) => store.AddCountsAsync(batch);

    private void AddToTotals(Subject subject, Sum sum)
    {
        if (!Gathered.TryAdd(TotalsShard, subject with { Id = Tally.Everything }, sum, 2 * MaxSubjects))
        {
            Dropped.Count();
        }
    }

    internal readonly record struct Subject(string Id, long Minute, string Route, string Measure);

    internal record struct Sum(long Requests, TimeSpan Elapsed) : ICount<Sum>
    {
        public void Add(in Sum more)
        {
            Requests += more.Requests;
            Elapsed += more.Elapsed;
        }
    }
}
