using Gateway.Outcomes;
using StackExchange.Redis;

namespace Gateway.Usage;

/// <summary>One call of the flush script, kept until the store has taken it.</summary>
internal sealed class UsageBatch(RedisKey[] keys, RedisValue[] arguments)
{
    // A script holds up the store while it runs, so a batch stays within a few milliseconds of work.
    public const int MaxEntries = 400;

    public List<RedisKey> Keys { get; } = [.. keys];

    public List<RedisValue> Arguments { get; } = [.. arguments];

    public List<(Tally Tally, bool IsLastPart)> Parts { get; } = [];

    public int Entries { get; private set; }

    /// <summary>Adds some of a tally's addresses. Its counts go with the last of them.</summary>
    public void Add(UsageLayout layout, Tally tally, Visit[] visits, bool isLastPart)
    {
        var (id, hour) = (tally.Key?.Id ?? UsageLayout.Everything, tally.Minute / 60);
        Keys.AddRange(layout.Hour(id, hour), layout.Day(id, hour / 24), layout.Addresses(id), layout.LastUse(id));

        var start = Arguments.Count;
        Arguments.AddRange(id, tally.Minute % 60, hour % 24, hour * 3_600_000, 0, isLastPart ? tally.LastUse.Time : 0, tally.LastUse.Ip, 0);
        long total = 0, outcomes = 0;
        foreach (var (outcome, count, _) in isLastPart && tally.Counted ? tally.Counts : [])
        {
            // A wrong secret is not a use of the key.
            if (tally.Key is null || outcome != Outcome.WrongSecret)
            {
                Arguments.AddRange(outcome.Name(), count);
                (total, outcomes) = (total + count, outcomes + 1);
            }
        }

        (Arguments[start + 4], Arguments[start + 7]) = (total, outcomes);
        Arguments.Add(visits.Length);
        foreach (var visit in visits)
        {
            Arguments.Add($"{visit.Client.Text} {visit.Requests} {visit.First} {visit.Last} {visit.Place?.Country} {visit.Place?.City}");
        }

        Parts.Add((tally, isLastPart));
        Entries += 1 + visits.Length;
    }
}
