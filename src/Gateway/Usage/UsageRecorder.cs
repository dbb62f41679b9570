using System.Diagnostics.Metrics;
using System.Runtime.InteropServices;
using Gateway.Keys;
using Gateway.Outcomes;

namespace Gateway.Usage;

/// <summary>Gathers usage in memory until it is flushed. What does not fit, as in a long outage, is dropped and counted.</summary>
internal sealed class UsageRecorder
{
    private const int MaxTallies = 100_000;
    private const int MaxVisits = 100_000;

    private readonly Shard[] _shards = [.. Enumerable.Range(0, UsageLayout.Shards).Select(_ => new Shard())];
    private readonly TimeProvider _time;
    private readonly Counter<long> _dropped;
    private int _tallies;
    private int _visits;

    public UsageRecorder(TimeProvider time, Meter meter)
    {
        _time = time;
        _dropped = meter.CreateCounter<long>("gateway.usage.dropped", description: "Usage records dropped because the buffer was full.");
        _dropped.Add(0);
    }

    /// <param name="key">The key that the request named, if it exists.</param>
    /// <param name="counted">False for a management call, which shows in the key's last use and alerts but not in its counts.</param>
    public void Record(KeyRecord? key, Outcome outcome, in Client client, bool counted = true)
    {
        var now = _time.GetUtcNow().ToUnixTimeMilliseconds();
        if (counted)
        {
            Add(UsageLayout.Everything, null, outcome, client, now, counted);
        }

        if (key is not null)
        {
            Add(key.Id, key, outcome, client, now, counted);
        }
    }

    /// <summary>Hands over what a shard has gathered.</summary>
    public IReadOnlyCollection<Tally> Take(int index)
    {
        var shard = _shards[index];
        lock (shard)
        {
            Tally[] taken = [.. shard.Tallies.Values];
            shard.Tallies.Clear();
            Interlocked.Add(ref _tallies, -taken.Length);
            Interlocked.Add(ref _visits, -taken.Sum(tally => tally.Visits.Count));
            return taken;
        }
    }

    public void CountDropped(long records) => _dropped.Add(records);

    private void Add(string id, KeyRecord? key, Outcome outcome, in Client client, long now, bool counted)
    {
        var shard = _shards[UsageLayout.ShardOf(id)];
        lock (shard)
        {
            var name = (id, Minute: now / 60_000, counted);
            if (!shard.Tallies.TryGetValue(name, out var tally))
            {
                if (!Admit(ref _tallies, MaxTallies))
                {
                    return;
                }

                shard.Tallies[name] = tally = new Tally(key, name.Minute) { Counted = counted };
            }

            tally.Count(outcome, client.Text);

            // Anyone can send a wrong secret for an id, so that must not be able to push real addresses out of the history.
            if (key is not null && outcome != Outcome.WrongSecret)
            {
                tally.LastUse = (now, client.Text);
                AddVisit(tally, outcome, client, now);
            }
        }
    }

    private void AddVisit(Tally tally, Outcome outcome, in Client client, long now)
    {
        ref var visit = ref CollectionsMarshal.GetValueRefOrAddDefault(tally.Visits, client.Text, out var known);
        if (!known && !Admit(ref _visits, MaxVisits))
        {
            tally.Visits.Remove(client.Text);
            return;
        }

        visit ??= new Visit(client, now);
        visit.Last = now;
        visit.Requests += tally.Counted ? 1 : 0;
        visit.Accepted |= outcome is not (Outcome.RevokedKey or Outcome.ExpiredKey or Outcome.IpNotAllowed);
    }

    private bool Admit(ref int held, int most)
    {
        if (held >= most)
        {
            _dropped.Add(1);
            return false;
        }

        Interlocked.Increment(ref held);
        return true;
    }

    private sealed class Shard
    {
        public Dictionary<(string Id, long Minute, bool Counted), Tally> Tallies { get; } = [];
    }
}
