using Gateway.Keys.Owners;
using Gateway.Keys.Storage;
using Gateway.Outcomes;

namespace Gateway.Keys.Audit;

/// <summary>Reads the audit entries that a caller may see, newest first.</summary>
internal sealed class AuditTrail(IAuditStore store, IKeyStore keyStore, KeyService keys)
{
    /// <summary>What an owner is shown in place of an operator key's id.</summary>
    public const string AnOperator = "operator";

    public async Task<Result<Page<AuditEntry>>> ListAsync(Caller caller, string? keyId, Paging paging)
    {
        var query = new AuditQuery(Tenant: caller.Tenant);
        if (!string.IsNullOrEmpty(keyId))
        {
            var key = await keys.GetAsync(caller, keyId);
            if (key.Refused)
            {
                return key.Refusal;
            }

            query = query with { Key = key.Value };
        }

        var page = await store.ListAsync(query, paging);
        return caller.IsOperator ? page : page with { Items = await ForOwnerAsync(caller, page.Items) };
    }

    /// <summary>The latest changes to an owner and to the keys that it had at the time.</summary>
    public async Task<IReadOnlyList<AuditEntry>> OfOwnerAsync(Caller caller, OwnerRecord owner, Paging paging)
    {
        var page = await store.ListAsync(new AuditQuery(Tenant: owner.Name), paging);
        return caller.IsOperator ? page.Items : await ForOwnerAsync(caller, page.Items);
    }

    /// <summary>Keys change hands. An owner sees entries only of the keys that it still has.</summary>
    private async Task<AuditEntry[]> ForOwnerAsync(Caller caller, IReadOnlyList<AuditEntry> entries)
    {
        var current = await keyStore.FindAsync([.. entries.Select(entry => entry.KeyId)]);
        bool IsOwn(AuditEntry entry, int at) => (entry.Owner is not null && caller.SeesOwner(entry.Owner)) || (current[at] is { } key && caller.Sees(key));

        return [.. entries.Where(IsOwn).Select(WithoutOperatorDetails)];
    }

    private static AuditEntry WithoutOperatorDetails(AuditEntry entry) => entry.ByOperator ? entry with { Actor = AnOperator, Ip = null } : entry;
}
