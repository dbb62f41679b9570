using Gateway.Metering;

namespace Gateway.Usage.Storage;

/// <summary>Where usage is kept. An id is a key's, or <see cref="Tally.Everything"/> for the gateway's totals.</summary>
internal interface IUsageStore
{
    /// <summary>How many tallies and addresses one batch may hold.</summary>
    int MaxBatchEntries { get; }

    int ShardOf(string id);

    /// <summary>Adds a batch once, even if it is sent again after a failure.</summary>
    /// <returns>The totals for each of its parts, or none if the batch was already in.</returns>
    Task<HourTotals[]> AddAsync(Batch<UsageBatch> batch);

    /// <summary>Counts of the minutes, or of the hours, from one to another. Both are included, and are numbered from the epoch.</summary>
    Task<IReadOnlyList<OutcomeCount>> ReadCountsAsync(string id, UsageStep step, long first, long last);

    /// <summary>The hours in which a key was used, from one to another.</summary>
    Task<IReadOnlyList<(long Hour, HourTotals Totals)>> ReadHoursAsync(string id, long first, long last);

    Task<LastUse?> ReadLastUseAsync(string id);

    /// <summary>In any order. Some may be past the retention or the most per key, since they are deleted only now and then.</summary>
    Task<IReadOnlyList<AddressUse>> ReadAddressesAsync(string id);

    /// <summary>Ids among which the busiest keys of the last day are.</summary>
    Task<IReadOnlyList<string>> NominateBusiestAsync(int count, DateTime now);
}

/// <summary>The value is the step's length in minutes.</summary>
internal enum UsageStep
{
    Minute = 1,
    Hour = 60,
}

/// <param name="Step">The minute or the hour, numbered from the epoch.</param>
internal readonly record struct OutcomeCount(long Step, string Outcome, long Requests);

/// <summary>A key's requests and distinct addresses in one clock hour, on all nodes.</summary>
internal readonly record struct HourTotals(long Requests, long Addresses);

/// <param name="Ip">Null when the address was not kept.</param>
internal sealed record LastUse(DateTime Time, string? Ip);
