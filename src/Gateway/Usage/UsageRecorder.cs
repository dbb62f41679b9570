using System.Buffers.Binary;
using System.Net;
using System.Runtime.InteropServices;
using Gateway.Keys;
using Gateway.Metering;
using Gateway.Outcomes;
using Gateway.Store;
using Gateway.Time;
using Gateway.Usage.Storage;

namespace Gateway.Usage;

/// <summary>Counts each key's requests by minute, outcome and address.</summary>
internal sealed class UsageRecorder : StatisticsRecorder<UsageRecorder.Subject, UsageRecorder.Count, UsageBatch>
{
    private const int MaxSubjects = 100_000;
    private const int NoAddress = 0;

    private readonly IUsageStore _store;
    private readonly Geography _geography;
    private readonly Pace _pace;
    private readonly Func<UsageSettings> _settings;
    private readonly TimeProvider _time;

    public UsageRecorder(
        IUsageStore store, Geography geography, Pace pace, Func<UsageSettings> settings, DroppedStatistics dropped, IStoreHealth health, TimeProvider time)
        : base(TotalsShard + 1, dropped, health, time)
    {
        _store = store;
        _geography = geography;
        _pace = pace;
        _settings = settings;
        _time = time;
    }

    /// <summary>Raised for each key's tally once it is in the store.</summary>
    public event Action<KeyRecord, Tally>? Flushed;

    /// <param name="key">The key that the request named, if it exists.</param>
    /// <param name="counted">False for a management call, which shows in the key's last use and alerts but not in its counts.</param>
    public void Record(KeyRecord? key, Outcome outcome, in Client client, bool counted = true)
    {
        if (key is null && !counted)
        {
            return;
        }

        var now = _time.GetUtcNow().ToUnixTimeMilliseconds();
        var minute = (int)(now / TimeSpan.MillisecondsPerMinute);
        var address = key is null ? NoAddress : AsNumber(client.Address);
        Add(new Subject(key?.Id ?? Tally.Everything, minute, outcome, counted, address), new Count(key, 1, now, now, client.Country));
    }

    protected override TimeSpan PeriodOf(int shard) => shard == TotalsShard ? Pace.Usual : _pace.OfStatistics;

    protected override IEnumerable<UsageBatch> Pack(int shard, Dictionary<Subject, Count> gathered)
    {
        var tallies = Tallies(gathered);
        if (shard != TotalsShard)
        {
            _pace.NoteKeys(shard, tallies.DistinctBy(tally => tally.Id).Count());
        }

        if (tallies.Count == 0)
        {
            return [];
        }

        foreach (var visit in tallies.SelectMany(tally => tally.Visits.Values))
        {
            visit.Place = _geography.Locate(visit.Client.Address, visit.Client.Country);
        }

        return UsageBatch.AllOf(tallies, _store.MaxBatchEntries, _time.Now(), _settings());
    }

    protected override int RecordsIn(UsageBatch content) => content.Entries;

    protected override async Task AddAsync(Batch<UsageBatch> batch)
    {
        var totals = await _store.AddAsync(batch);
        foreach (var (at, part) in batch.Content.Parts.Index())
        {
            var tally = part.Tally;
            if (totals.Length > 0)
            {
                tally.ThisHour = totals[at] with { Addresses = Math.Max(tally.ThisHour.Addresses, totals[at].Addresses) };
            }

            if (part.IsLast && tally.Key is { } key)
            {
                Flushed?.Invoke(key, tally);
            }
        }
    }

    private static UInt128 AsNumber(IPAddress address)
    {
        Span<byte> bytes = stackalloc byte[16];
        address.TryWriteBytes(bytes, out var length);
        return length == 4 ? 0xFFFF_0000_0000UL | BinaryPrimitives.ReadUInt32BigEndian(bytes) : BinaryPrimitives.ReadUInt128BigEndian(bytes);
    }

    private static Client ClientOf(UInt128 number, string? country)
    {
        Span<byte> bytes = stackalloc byte[16];
        BinaryPrimitives.WriteUInt128BigEndian(bytes, number);
        var address = new IPAddress(number >> 32 == 0xFFFF ? bytes[12..] : bytes);
        return new Client(address, address.ToString(), country);
    }

    // The keys' counts also join the gateway's totals here.
    private Dictionary<(string Id, int Minute, bool Counted), Tally>.ValueCollection Tallies(Dictionary<Subject, Count> gathered)
    {
        var tallies = new Dictionary<(string Id, int Minute, bool Counted), Tally>(gathered.Count);
        foreach (var (subject, count) in gathered)
        {
            ref var tally = ref CollectionsMarshal.GetValueRefOrAddDefault(tallies, (subject.Id, subject.Minute, subject.Counted), out _);
            tally ??= new Tally(count.Key, subject.Minute) { Counted = subject.Counted };
            Client? from = subject.Address == NoAddress ? null : ClientOf(subject.Address, count.Country);
            tally.Add(subject.Outcome, count.Requests, from, count.First, count.Last);
            if (count.Key is not null && subject.Counted)
            {
                Add(subject with { Id = Tally.Everything, Address = NoAddress }, count with { Key = null });
            }
        }

        return tallies.Values;
    }

    private void Add(in Subject subject, in Count count)
    {
        var shard = count.Key is null ? TotalsShard : _store.ShardOf(subject.Id);

        // Addresses are given up first, which leaves as much room again for the counts.
        if (subject.Address != NoAddress)
        {
            if (Gathered.TryAdd(shard, subject, count, MaxSubjects))
            {
                return;
            }

            Dropped.Count();
        }

        if (!Gathered.TryAdd(shard, subject with { Address = NoAddress }, count, 2 * MaxSubjects))
        {
            Dropped.Count();
        }
    }

    /// <param name="Minute">Minutes since the Unix epoch.</param>
    /// <param name="Address">As IPv6, or zero for none.</param>
    internal readonly record struct Subject(string Id, int Minute, Outcome Outcome, bool Counted, UInt128 Address);

    internal record struct Count(KeyRecord? Key, long Requests, long First, long Last, string? Country) : ICount<Count>
    {
        public void Add(in Count more)
        {
            Requests += more.Requests;
            Last = more.Last;
        }
    }
}
