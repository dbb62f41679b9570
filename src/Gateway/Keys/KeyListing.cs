using Gateway.Outcomes;

namespace Gateway.Keys;

internal sealed record KeyFilter(string? Owner = null, KeyStatus? Status = null, Scope? Scope = null, string? Text = null)
{
    /// <summary>Only keys that expire before the first time or were made before the second.</summary>
    public (DateTime ExpiresBefore, DateTime CreatedBefore)? NeedsAttention { get; init; }

    public static Result<KeyFilter> Parse(string? owner, string? status, string? scope, string? text)
    {
        var wanted = Enum.GetValues<KeyStatus>().Cast<KeyStatus?>().FirstOrDefault(known => known.ToString()!.Equals(status?.Trim(), StringComparison.OrdinalIgnoreCase));
        return wanted is null && Given(status) is not null ? Refusal.Invalid("status", "status must be active, expired or revoked")
            : Scopes.Parse(scope) is null && Given(scope) is not null ? Refusal.Invalid("scope", "scope must be READ, WRITE or ADMIN")
            : new KeyFilter(Given(owner), wanted, Scopes.Parse(scope), Given(text));
    }

    public bool Matches(KeySummary key, DateTime now) =>
        (Owner is null || key.Owner == Owner)
        && (Status is null || key.StatusAt(now) == Status)
        && (Scope is null || key.Scope == Scope)
        && (Text is null || key.Name.Contains(Text, StringComparison.OrdinalIgnoreCase) || key.Id.Contains(Text, StringComparison.Ordinal))
        && (NeedsAttention is not { } due || key.ExpiresAt < due.ExpiresBefore || key.CreatedAt <= due.CreatedBefore);

    private static string? Given(string? text) => string.IsNullOrWhiteSpace(text) ? null : text.Trim();
}

/// <summary>Lists the keys that a caller may see, newest first.</summary>
internal sealed class KeyListing(KeyReader reader, KeyLayout layout, TimeProvider time)
{
    // A call looks at no more keys than this, and then hands back a cursor.
    private const int MaxScanned = 250_000;
    private const int MaxScannedOfOwner = 20_000;
    private const int MaxPagesPerRead = 64;

    public async Task<Page<KeyRecord>> ListAsync(Caller caller, KeyFilter filter, Paging paging)
    {
        var (found, resumeAt) = (caller.Tenant ?? filter.Owner) is { } owner ? await OfOwnerAsync(caller, owner, filter, paging) : await OfAllAsync(filter, paging);
        return found.Count > paging.Limit
            ? new(found[..paging.Limit], Paging.Cursor(found[paging.Limit - 1].Position))
            : new(found, resumeAt > 1 ? Paging.Cursor(resumeAt) : null);
    }

    // Both searches look for one key more than was asked, to learn whether a next page exists.
    private async Task<(List<KeyRecord> Found, long ResumeAt)> OfAllAsync(KeyFilter filter, Paging paging)
    {
        var now = time.Now();
        var before = Math.Min(paging.Before, (await reader.HeadAsync()).Keys + 1);
        var stopAt = Math.Max(1, before - MaxScanned);
        var ids = new List<string>();
        for (var count = 2; before > stopAt && ids.Count <= paging.Limit; count = Math.Min(count * 4, MaxPagesPerRead))
        {
            var last = KeySummary.PageOf(before - 1);
            var pages = Enumerable.Range(0, (int)Math.Min(count, last + 1)).Select(back => last - back).ToArray();
            foreach (var (page, stored) in pages.Zip(await reader.ReadAsync(pages.Select(layout.IndexPage))))
            {
                var first = (page * KeySummary.PerPage) + 1;
                ids.AddRange(Matching(stored.ToString(), (int)(before - first), filter, now));
                before = first;
            }
        }

        return ([.. (await reader.FindAsync(ids.Take(paging.Limit + 1))).OfType<KeyRecord>()], before);
    }

    private static List<string> Matching(ReadOnlySpan<char> page, int rows, KeyFilter filter, DateTime now)
    {
        var ids = new List<string>();
        foreach (var range in page.Split('\n'))
        {
            // A line that lacks the search text anywhere need not be parsed.
            var line = page[range];
            if (rows-- > 0 && !line.IsEmpty && line.Contains(filter.Text, StringComparison.OrdinalIgnoreCase) && KeySummary.Parse(line) is var key && filter.Matches(key, now))
            {
                ids.Add(key.Id);
            }
        }

        ids.Reverse();
        return ids;
    }

    private async Task<(List<KeyRecord> Found, long ResumeAt)> OfOwnerAsync(Caller caller, string owner, KeyFilter filter, Paging paging)
    {
        var (now, before, found) = (time.Now(), paging.Before, new List<KeyRecord>());
        for (int scanned = 0, count = paging.Limit + 1; scanned < MaxScannedOfOwner && found.Count <= paging.Limit; scanned += count, count = Paging.MaxLimit)
        {
            var entries = await reader.RangeAsync(layout.OwnerKeys(owner), before, count);
            var keys = await reader.FindAsync(entries.Select(entry => entry.Element.ToString()));
            found.AddRange(keys.OfType<KeyRecord>().Where(key => caller.Sees(key) && filter.Matches(KeySummary.Of(key), now)));
            if (entries.Length < count)
            {
                return (found, 0);
            }

            before = (long)entries[^1].Score;
        }

        return (found, before);
    }
}
