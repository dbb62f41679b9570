using System.Diagnostics.Metrics;

namespace Gateway.Metering;

/// <summary>The count of statistics that were given up.</summary>
internal sealed class DroppedStatistics
{
    private readonly Counter<long> _dropped;

    public DroppedStatistics(Meter meter)
    {
        _dropped = meter.CreateCounter<long>("gateway.usage.dropped", description: "Usage records that did not fit in memory, or that the store rejected.");
        _dropped.Add(0);
    }

    public void Count(long records = 1) => _dropped.Add(records);
}
