using Gateway.Billing.Storage;
using Gateway.Keys;
using Gateway.Keys.Owners;
using Gateway.Keys.Storage;
using Gateway.Outcomes;
using Gateway.Store;

namespace Gateway.Hosting.Warming;

/// <summary>Knows one key, and grants whatever is asked of a quota. It keeps nothing, and needs neither a file nor a server.</summary>
internal sealed class StandInStore(KeyRecord key) : IStore, IKeyLookup, IOwnerStore, IQuotaLedger
{
    public string Kind => "Stand-in";

    public string Location => "memory";

    public ExpectedFailureException? FatalError => null;

    public Task OpenToServeAsync() => Task.CompletedTask;

    public Task OpenForCommandAsync() => Task.CompletedTask;

    public Task AbandonAsync() => Task.CompletedTask;

    public Task<KeyRecord?[]> FindAsync(IReadOnlyList<string> ids) => Task.FromResult(ids.Select(id => id == key.Id ? key : null).ToArray());

    public Task<KeyRecord?[]> FindByHashAsync(IReadOnlyList<string> hashes) => Task.FromResult(new KeyRecord?[hashes.Count]);

    public ValueTask<QuotaReply> ReserveAsync(QuotaRequest request) => new(new QuotaReply(request.Need, request.Wanted, new Standing[request.Bounds.Length]));

    public bool IsWithinGrace(Account account) => false;

    Task<OwnerRecord?[]> IOwnerStore.FindAsync(IReadOnlyList<string> names) => Task.FromResult(new OwnerRecord?[names.Count]);

    public Task<IReadOnlyList<string>> ListNamesAsync(string after, int count) => Task.FromResult<IReadOnlyList<string>>([]);

    public Task<IReadOnlyList<(string Owner, DateTime EndsAt)>> ListTrialsAsync(DateTime after, DateTime until, int count) =>
        Task.FromResult<IReadOnlyList<(string, DateTime)>>([]);
}
