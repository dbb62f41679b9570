using Gateway.Outcomes;

namespace Gateway.Keys;

/// <summary>Reads the audit entries that a caller may see, newest first.</summary>
internal sealed class AuditTrail(KeyReader reader, KeyLayout layout, KeyService keys)
{
    /// <summary>What an owner is shown in place of an operator key's id.</summary>
    public const string AnOperator = "operator";

    public async Task<Result<Page<AuditEntry>>> ListAsync(Caller caller, string? keyId, Paging paging)
    {
        long[] numbers;
        if (!string.IsNullOrEmpty(keyId))
        {
            var key = await keys.GetAsync(caller, keyId);
            if (key.Refused)
            {
                return key.Refusal;
            }

            numbers = [.. key.Value.History.Where(number => number < paging.Before).OrderDescending().Take(paging.Limit + 1)];
        }
        else if (caller.Tenant is { } owner)
        {
            numbers = [.. (await reader.RangeAsync(layout.OwnerAudit(owner), paging.Before, paging.Limit + 1)).Select(entry => (long)entry.Score)];
        }
        else
        {
            var newest = Math.Min(paging.Before - 1, (await reader.HeadAsync()).AuditEntries);
            numbers = [.. Enumerable.Range(0, (int)Math.Clamp(newest, 0, paging.Limit + 1)).Select(back => newest - back)];
        }

        var entries = (await reader.ReadAsync(numbers.Take(paging.Limit).Select(layout.AuditEntry), KeyJson.Default.AuditEntry)).OfType<AuditEntry>().ToArray();
        return new Page<AuditEntry>(caller.Tenant is null ? entries : await ForOwnerAsync(caller, entries), numbers.Length > paging.Limit ? Paging.Cursor(numbers[paging.Limit - 1]) : null);
    }

    /// <summary>
    /// Keys change hands. An owner sees entries of the keys that it has now, made while it had them,
    /// and is not told which operator acted, or from where.
    /// </summary>
    private async Task<AuditEntry[]> ForOwnerAsync(Caller caller, AuditEntry[] entries)
    {
        var current = await reader.FindAsync(entries.Select(entry => entry.KeyId));
        var own = await reader.HasMembersAsync(layout.OwnerAudit(caller.Tenant!), entries.Select(entry => entry.Id));
        return [.. entries.Where((_, at) => own[at] && current[at] is { } key && caller.Sees(key)).Select(entry => entry.ByOperator ? entry with { Actor = AnOperator, Ip = null } : entry)];
    }
}
