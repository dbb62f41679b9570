using System.Diagnostics;
using System.Diagnostics.Metrics;

namespace Gateway.Store;

/// <summary>The metrics of store calls, which mean the same on either store.</summary>
internal sealed class StoreMetrics
{
    private static readonly InstrumentAdvice<double> Buckets = new()
    {
        HistogramBucketBoundaries = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1],
    };

    private readonly Meter _meter;
    private readonly Histogram<double> _duration;
    private readonly Counter<long> _errors;

    public StoreMetrics(Meter meter)
    {
        _meter = meter;
        _duration = meter.CreateHistogram("gateway.store.duration", "s", "Time for a store call.", tags: null, Buckets);
        _errors = meter.CreateCounter<long>("gateway.store.errors", description: "Store calls that failed.");
        _errors.Add(0);
    }

    /// <param name="started">A <see cref="Stopwatch"/> timestamp.</param>
    public void CountCall(long started) => _duration.Record(Stopwatch.GetElapsedTime(started).TotalSeconds);

    public void CountError() => _errors.Add(1);

    public void Observe(Func<bool> isOut, Func<bool> isFull)
    {
        _meter.CreateObservableGauge("gateway.store.outage", () => isOut() ? 1 : 0, description: "1 while this node cannot reach the store, or reserve quotas in it.");
        _meter.CreateObservableGauge("gateway.store.full", () => isFull() ? 1 : 0, description: "1 while Redis is at its maxmemory.");
    }
}
