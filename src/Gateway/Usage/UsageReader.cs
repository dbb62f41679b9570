using Gateway.Keys;
using Gateway.Outcomes;
using Gateway.Time;
using Gateway.Usage.Storage;

namespace Gateway.Usage;

/// <summary>Reads usage back. Its callers decide who may see which key.</summary>
internal sealed class UsageReader(IUsageStore store, KeyService keys, Func<UsageSettings> settings, TimeProvider time)
{
    /// <summary>An owner's totals are summed from its keys, the newest first, up to this many.</summary>
    public const int MaxKeysOfOwner = 200;

    private const int KeysAtOnce = 10;

    public async Task<UsageReport> ReportAsync(IEnumerable<string> ids, UsageRange range)
    {
        var report = new UsageReportBuilder(range, time.Now());
        foreach (var some in ids.Chunk(KeysAtOnce))
        {
            var counts = await Task.WhenAll(some.Select(id => store.ReadCountsAsync(id, range.StoredStep, report.FirstStored, report.LastStored)));
            report.Add(counts.SelectMany(ofKey => ofKey));
        }

        return report.Build();
    }

    /// <summary>What to sum: the whole gateway for an operator that names no owner, and otherwise an owner's keys.</summary>
    public async Task<IReadOnlyList<string>> SubjectsAsync(Caller caller, string? owner = null) =>
        caller.IsOperator && owner is null ? [Tally.Everything] : await IdsOfOwnerAsync(caller, owner);

    /// <summary>Keys that may be among the caller's busiest of the last day.</summary>
    public Task<IReadOnlyList<string>> BusyCandidatesAsync(Caller caller, int count) =>
        caller.IsOperator ? store.NominateBusiestAsync(count, time.Now()) : IdsOfOwnerAsync(caller);

    public async Task<LastUse?> LastUseAsync(string id)
    {
        var use = await store.ReadLastUseAsync(id);
        var isPastRetention = use?.Time <= time.Now() - settings().IpRetention;
        return use is not null && isPastRetention ? use with { Ip = null } : use;
    }

    /// <summary>Most recently seen first.</summary>
    public async Task<Page<AddressUse>> AddressesAsync(string id, Paging paging)
    {
        var current = settings();
        var cutOff = time.Now() - current.IpRetention;
        var all = (await store.ReadAddressesAsync(id))
            .Where(use => use.LastSeen > cutOff)
            .OrderByDescending(use => use.LastSeen).ThenBy(use => use.Ip, StringComparer.Ordinal)
            .Take(current.MaxIpsPerKey)
            .ToArray();
        return paging.PartOf(all);
    }

    private async Task<IReadOnlyList<string>> IdsOfOwnerAsync(Caller caller, string? owner = null) =>
        [.. (await keys.ListAsync(caller, new KeyFilter(owner), new Paging(MaxKeysOfOwner))).Items.Select(key => key.Id)];
}
