using Gateway.Outcomes;

namespace Gateway.Usage.Storage;

/// <summary>Some of a tally's addresses. Its counts go with the last of them.</summary>
internal readonly record struct UsagePart(Tally Tally, Visit[] Visits, bool IsLast)
{
    /// <summary>What the part adds to the counts. A wrong secret is not a use of the key, so only the gateway's totals have it.</summary>
    public IEnumerable<OutcomeTally> Counts => this switch
    {
        { IsLast: false } or { Tally.Counted: false } => [],
        { Tally.Key: null } => Tally.Counts,
        _ => Tally.Counts.Where(count => count.Outcome != Outcome.WrongSecret),
    };
}

/// <summary>The content of one write of one shard's usage.</summary>
internal sealed record UsageBatch(DateTime Now, UsageSettings Settings)
{
    public List<UsagePart> Parts { get; } = [];

    public int Entries { get; private set; }

    /// <param name="maxEntries">A batch is closed once it has this many tallies and addresses.</param>
    public static List<UsageBatch> AllOf(IEnumerable<Tally> tallies, int maxEntries, DateTime now, UsageSettings settings)
    {
        var batches = new List<UsageBatch>();
        foreach (var tally in tallies)
        {
            var parts = SplitVisits(tally, maxEntries, settings);
            foreach (var visits in parts)
            {
                if (batches.Count == 0 || batches[^1].Entries >= maxEntries)
                {
                    batches.Add(new UsageBatch(now, settings));
                }

                batches[^1].Add(new UsagePart(tally, visits, IsLast: visits == parts[^1]));
            }
        }

        return batches;
    }

    public void Add(UsagePart part)
    {
        Parts.Add(part);
        Entries += 1 + part.Visits.Length;
    }

    private static Visit[][] SplitVisits(Tally tally, int maxEntries, UsageSettings settings)
    {
        if (settings.IpRetention == TimeSpan.Zero)
        {
            return [[]];
        }

        var visits = tally.Visits.Values;
        return visits.Count <= maxEntries ? [[.. visits]] : [.. visits.Chunk(maxEntries)];
    }
}
