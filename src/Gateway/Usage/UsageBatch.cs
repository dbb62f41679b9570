using Gateway.Outcomes;
using StackExchange.Redis;

namespace Gateway.Usage;

/// <summary>One call of the flush script, kept until the store has taken it.</summary>
internal sealed class UsageBatch(RedisKey[] keys, RedisValue[] arguments)
{
    // A script holds up the store while it runs, so a batch stays within a few milliseconds of work.
    // Its lists also stay off the large-object heap.
    public const int MaxEntries = 200;

    public List<RedisKey> Keys { get; } = [.. keys];

    public List<RedisValue> Arguments { get; } = [.. arguments];

    public List<(Tally Tally, bool IsLastPart)> Parts { get; } = [];

    public int Entries { get; private set; }

    /// <summary>Adds some of a tally's addresses. Its counts go with the last of them.</summary>
    public void Add(UsageLayout layout, Tally tally, Visit[] visits, bool isLastPart)
    {
        var (id, hour) = (tally.Key?.Id ?? UsageLayout.Everything, tally.Minute / 60);
        Keys.AddRange(layout.Hour(id, hour), layout.Day(id, hour / 24), layout.Addresses(id), layout.LastUse(id));

        var header = Arguments.Count;
        Arguments.Add(default);
        foreach (var (outcome, count, _) in isLastPart && tally.Counted ? tally.Counts : [])
        {
            // A wrong secret is not a use of the key.
            if (tally.Key is null || outcome != Outcome.WrongSecret)
            {
                Arguments.Add($"{outcome.Name()} {count}");
            }
        }

        Arguments[header] = $"{id} {tally.Minute % 60} {hour % 24} {hour * 3_600_000} {tally.LastUse.Time} {tally.LastUse.Ip} {Arguments.Count - header - 1} {visits.Length}";
        foreach (var visit in visits)
        {
            Arguments.Add($"{visit.Client.Text} {visit.Requests} {visit.First} {visit.Last} {visit.Place?.Country} {visit.Place?.City}");
        }

        Parts.Add((tally, isLastPart));
        Entries += 1 + visits.Length;
    }
}
