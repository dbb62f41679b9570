using System.Buffers.Binary;
using System.Diagnostics.Metrics;
using System.Net;
using System.Runtime.InteropServices;
using Gateway.Keys;
using Gateway.Outcomes;

namespace Gateway.Usage;

/// <summary>
/// Gathers usage in memory until it is flushed. What does not fit, as in a long outage, is dropped and counted.
/// Entries are values in tables that are used again: objects that lived until the next flush would fill the old heap.
/// </summary>
internal sealed class UsageRecorder
{
    private const int MaxEntries = 100_000;

    private readonly Shard[] _shards = [.. Enumerable.Range(0, UsageLayout.Shards).Select(_ => new Shard())];
    private readonly TimeProvider _time;
    private readonly Counter<long> _dropped;
    private Dictionary<Subject, Count> _spare = [];
    private int _entries;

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
        if (key is not null || counted)
        {
            var now = _time.GetUtcNow().ToUnixTimeMilliseconds();
            Add(new Subject(key?.Id ?? UsageLayout.Everything, (int)(now / 60_000), outcome, counted, key is null ? default : Pack(client.Address)), new Count(key, 1, now, now, client.Country));
        }
    }

    /// <summary>Hands over what a shard has gathered, to one caller at a time. Its counts join the gateway's totals.</summary>
    public IReadOnlyCollection<Tally> Take(int index)
    {
        var (shard, tallies) = (_shards[index], new Dictionary<(string Id, int Minute, bool Counted), Tally>());
        lock (shard)
        {
            (shard.Entries, _spare) = (_spare, shard.Entries);
        }

        Interlocked.Add(ref _entries, -_spare.Count);
        foreach (var (subject, count) in _spare)
        {
            ref var tally = ref CollectionsMarshal.GetValueRefOrAddDefault(tallies, (subject.Id, subject.Minute, subject.Counted), out _);
            tally ??= new Tally(count.Key, subject.Minute) { Counted = subject.Counted };
            tally.Add(subject.Outcome, count.Requests, subject.Address == default ? null : Unpack(subject.Address, count.Country), count.First, count.Last);
            if (count.Key is not null && subject.Counted)
            {
                Add(subject with { Id = UsageLayout.Everything, Address = default }, count with { Key = null });
            }
        }

        _spare = _spare.Capacity > MaxEntries / UsageLayout.Shards ? [] : _spare;
        _spare.Clear();
        return tallies.Values;
    }

    public void CountDropped(long records) => _dropped.Add(records);

    private static UInt128 Pack(IPAddress address)
    {
        Span<byte> bytes = stackalloc byte[16];
        address.TryWriteBytes(bytes, out var length);
        return length == 4 ? 0xFFFF_0000_0000UL | BinaryPrimitives.ReadUInt32BigEndian(bytes) : BinaryPrimitives.ReadUInt128BigEndian(bytes);
    }

    private static Client Unpack(UInt128 packed, string? country)
    {
        Span<byte> bytes = stackalloc byte[16];
        BinaryPrimitives.WriteUInt128BigEndian(bytes, packed);
        var address = new IPAddress(packed >> 32 == 0xFFFF ? bytes[12..] : bytes);
        return new Client(address, address.ToString(), country);
    }

    private void Add(Subject subject, in Count count)
    {
        var shard = _shards[UsageLayout.ShardOf(subject.Id)];
        lock (shard)
        {
            // Addresses are given up first, which leaves as much room again for the counts.
            while (_entries >= (subject.Address == default ? 2 : 1) * MaxEntries && !shard.Entries.ContainsKey(subject))
            {
                _dropped.Add(1);
                if (subject.Address == default)
                {
                    return;
                }

                subject = subject with { Address = default };
            }

            ref var held = ref CollectionsMarshal.GetValueRefOrAddDefault(shard.Entries, subject, out var known);
            if (known)
            {
                (held.Requests, held.Last) = (held.Requests + count.Requests, count.Last);
                return;
            }

            held = count;
            Interlocked.Increment(ref _entries);
        }
    }

    /// <param name="Minute">Minutes since the Unix epoch.</param>
    /// <param name="Address">As IPv6, or zero for none.</param>
    private readonly record struct Subject(string Id, int Minute, Outcome Outcome, bool Counted, UInt128 Address);

    private record struct Count(KeyRecord? Key, long Requests, long First, long Last, string? Country);

    private sealed class Shard
    {
        public Dictionary<Subject, Count> Entries { get; set; } = [];
    }
}
