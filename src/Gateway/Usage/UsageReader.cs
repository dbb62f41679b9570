using System.Globalization;
using Gateway.Keys;
using Gateway.Outcomes;
using Gateway.Store;
using StackExchange.Redis;

namespace Gateway.Usage;

/// <summary>Reads usage back. Its callers decide who may see which key.</summary>
internal sealed class UsageReader(StoreClient store, UsageLayout layout, KeyListing listing, Func<UsageSettings> settings, TimeProvider time)
{
    /// <summary>An owner's totals are summed from its keys, the newest first, up to this many.</summary>
    public const int MaxKeysOfOwner = 200;

    private const string LastAddress = "last";

    public async Task<UsageReport> ReportAsync(IEnumerable<string> ids, UsageRange range)
    {
        var last = time.Now().ToUnixMs() / 60_000 / range.MinutesPerStep;
        var first = last - range.Steps + 1;
        var steps = Enumerable.Range(0, range.Steps).Select(_ => new SortedDictionary<string, long>(StringComparer.Ordinal)).ToArray();
        var totals = new SortedDictionary<string, long>(StringComparer.Ordinal);
        foreach (var some in ids.Chunk(10))
        {
            var read = await Task.WhenAll(some.Select(id => CountsAsync(id, byMinute: range == UsageRange.Hour, first * range.MinutesPerStep, last * range.MinutesPerStep)));
            foreach (var (minute, name, count) in read.SelectMany(counts => counts).Where(entry => char.IsLetter(entry.Name[0])))
            {
                if (steps.ElementAtOrDefault((int)((minute / range.MinutesPerStep) - first)) is { } step)
                {
                    step[name] = step.GetValueOrDefault(name) + count;
                    totals[name] = totals.GetValueOrDefault(name) + count;
                }
            }
        }

        return new UsageReport(totals.Values.Sum(), totals,
            [.. steps.Select((step, at) => new UsagePoint(Times.FromUnixMs((first + at) * range.MinutesPerStep * 60_000), step.Values.Sum(), step))]);
    }

    /// <summary>The whole gateway's usage for an operator, and its own keys' for an owner.</summary>
    public async Task<UsageReport> TotalsAsync(Caller caller, UsageRange range) =>
        await ReportAsync(caller.IsOperator ? [UsageLayout.Everything] : await IdsOfOwnerAsync(caller), range);

    /// <summary>Keys that may be among the caller's busiest of the last day.</summary>
    public async Task<string[]> BusyCandidatesAsync(Caller caller, int count)
    {
        if (!caller.IsOperator)
        {
            return await IdsOfOwnerAsync(caller);
        }

        var today = time.Now().ToUnixMs() / 86_400_000;
        var sets = await store.CallAsync(database => Task.WhenAll(
            from shard in Enumerable.Range(0, UsageLayout.Shards)
            from day in new[] { today - 1, today }
            select database.SortedSetRangeByRankWithScoresAsync(layout.Busiest(shard, day), 0, count - 1, Order.Descending)));
        return [.. sets.SelectMany(set => set).GroupBy(entry => entry.Element.ToString()).OrderByDescending(key => key.Sum(entry => entry.Score)).Take(3 * count).Select(key => key.Key)];
    }

    /// <summary>A key's requests and distinct addresses for each hour in which it was used, over the days up to an hour.</summary>
    public async Task<(long Hour, long Requests, long Addresses)[]> HoursAsync(string id, long untilHour, int days) =>
    [
        .. (await CountsAsync(id, byMinute: false, (untilHour - (24 * days)) * 60, untilHour * 60)).GroupBy(entry => entry.Minute / 60).Select(hour =>
            (hour.Key, hour.Where(entry => entry.Name != "@").Sum(entry => entry.Count), hour.Where(entry => entry.Name == "@").Sum(entry => entry.Count))),
    ];

    public async Task<(DateTime? Time, string? Ip)> LastUseAsync(string id)
    {
        var values = await store.CallAsync(database => Task.WhenAll(database.StringGetAsync(layout.LastUse(id)), database.HashGetAsync(layout.Addresses(id), LastAddress)));
        var latest = ((string?)values[1])?.Split(' ');
        DateTime? at = Math.Max((long)values[0], Number(latest?[0] ?? "0")) is > 0 and var known ? Times.FromUnixMs(known) : null;
        return (at, at > time.Now() - settings().IpRetention ? latest?[1] : null);
    }

    /// <summary>Most recently seen first. The order shifts as the key is used, so the cursor is only a count of items left.</summary>
    public async Task<Page<AddressUse>> AddressesAsync(string id, Paging paging)
    {
        var current = settings();
        var all = (await store.CallAsync(database => database.HashGetAllAsync(layout.Addresses(id))))
            .Where(entry => entry.Name != LastAddress)
            .Select(entry => ParseAddress(entry.Name.ToString(), entry.Value.ToString().Split(' ', 5)))
            .Where(use => use.LastSeen > time.Now() - current.IpRetention)
            .OrderByDescending(use => use.LastSeen).ThenBy(use => use.Ip, StringComparer.Ordinal)
            .Take(current.MaxIpsPerKey)
            .ToArray();
        var left = (int)Math.Min(paging.Before, all.Length);
        return new([.. all[^left..].Take(paging.Limit)], left > paging.Limit ? Paging.Cursor(left - paging.Limit) : null);
    }

    private static AddressUse ParseAddress(string ip, string[] parts) =>
        new(ip, Number(parts[0]), Times.FromUnixMs(Number(parts[1])), Times.FromUnixMs(Number(parts[2])), parts[3].Length > 0 ? parts[3] : null, parts[4].Length > 0 ? parts[4] : null);

    private static long Number(string text) => long.Parse(text, CultureInfo.InvariantCulture);

    private async Task<string[]> IdsOfOwnerAsync(Caller caller) =>
        [.. (await listing.ListAsync(caller, new KeyFilter(), new Paging(MaxKeysOfOwner))).Items.Select(key => key.Id)];

    /// <summary>Every count in the hashes that cover a span of minutes, by the minute at which its minute or hour starts.</summary>
    private async Task<IEnumerable<(long Minute, string Name, long Count)>> CountsAsync(string id, bool byMinute, long fromMinute, long toMinute)
    {
        var (minutesPerHash, minutesPerField) = byMinute ? (60, 1) : (1440, 60);
        var first = fromMinute / minutesPerHash;
        var hashes = await store.CallAsync(database => Task.WhenAll(Enumerable.Range(0, (int)((toMinute / minutesPerHash) - first + 1))
            .Select(at => database.HashGetAllAsync(byMinute ? layout.Hour(id, first + at) : layout.Day(id, first + at)))));
        return
            from hash in hashes.Index()
            from entry in hash.Item
            let parts = entry.Name.ToString().Split(':')
            select (((first + hash.Index) * minutesPerHash) + (Number(parts[0]) * minutesPerField), parts[1], (long)entry.Value);
    }
}
