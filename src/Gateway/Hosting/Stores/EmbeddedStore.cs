using Gateway.Alerts.Detectors;
using Gateway.Alerts.Storage;
using Gateway.Billing.Credits;
using Gateway.Billing.Feed;
using Gateway.Billing.Storage;
using Gateway.Dashboard.Storage;
using Gateway.Format1;
using Gateway.Keys.Audit;
using Gateway.Keys.Caching;
using Gateway.Keys.Erasing;
using Gateway.Keys.Owners;
using Gateway.Keys.Storage;
using Gateway.Outcomes;
using Gateway.RateLimits.InFlight;
using Gateway.RateLimits.Storage;
using Gateway.Rollout;
using Gateway.SignIn;
using Gateway.Store;
using Gateway.Store.Sqlite;
using Gateway.Traffic;
using Gateway.Usage.Storage;

namespace Gateway.Hosting.Stores;

/// <summary>SQLite in the data directory, and each capability's implementation for it.</summary>
internal sealed class EmbeddedStore(
    DataDirectory directory, DataDirectorySetup setup, KeysDatabase keys, BillingDatabase billing, ActivityDatabase activity, IChangeFeed feed) : IStore
{
    public string Kind => "Embedded";

    public string Location => $"the embedded store in {directory.FullPath}";

    public ExpectedFailureException? FatalError => keys.Damage ?? billing.Damage;

    public static void AddTo(IServiceCollection services, string folder) => services
        .AddSingleton(_ => new DataDirectory(folder))
        .AddSingleton<DataDirectorySetup>()
        .AddSingleton<DataDirectoryMigration>()
        .AddSingleton<Format1Conversion>()
        .AddSingleton<KeysDatabase>()
        .AddSingleton<BillingDatabase>()
        .AddSingleton<ActivityDatabase>()
        .AddSingleton<IStore, EmbeddedStore>()
        .AddSingleton<IStoreHealth, SqliteHealth>()
        .AddUnderItsInterfaces<LocalChangeFeed>()
        .AddSingleton<IKeyStore, SqliteKeyStore>()
        .AddUnderItsInterfaces<SqliteAuditStore>()
        .AddSingleton<IOwnerStore, SqliteOwnerStore>()
        .AddSingleton<ISlotStore, MemorySlotStore>()
        .AddUnderItsInterfaces<SqliteLedger>()
        .AddSingleton<ICreditStore, SqliteCreditStore>()
        .AddSingleton<IFeedStore, SqliteFeedStore>()
        .AddSingleton<IErasable, SqliteLedgerEraser>()
        .AddSingleton<IRemnants, SqliteRemnants>()
        .AddUnderItsInterfaces<SqliteTrafficStore>()
        .AddUnderItsInterfaces<SqliteTicketStore>()
        .AddUnderItsInterfaces<MemoryLimitStore>()
        .AddUnderItsInterfaces<SqliteUsageStore>()
        .AddUnderItsInterfaces<SqliteAlertStore>()
        .AddUnderItsInterfaces<SqliteDetectorStore>()
        .AddUnderItsInterfaces<SqliteSessionStore>()
        .AddUnderItsInterfaces<SqliteRolloutStore>()
        .AddUnderItsInterfaces<Upkeep<ActivityDatabase>>()
        .AddUnderItsInterfaces<Upkeep<BillingDatabase>>()
        .AddUnderItsInterfaces<SqliteLimitSaver>();

    public async Task OpenToServeAsync()
    {
        await setup.RunAsync(toServe: true);
        await keys.OpenAsync();
        await billing.OpenAsync();
        await activity.OpenAsync();
        await feed.CatchUpAsync();
    }

    /// <summary>Opens only keys.db. The other files are left to the node that holds the folder.</summary>
    public async Task OpenForCommandAsync()
    {
        await setup.RunAsync(toServe: false);
        await keys.OpenAsync();
    }

    public Task AbandonAsync() => Task.CompletedTask;
}
