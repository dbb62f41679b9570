using System.Diagnostics.Metrics;
using Gateway.Configuration;
using Gateway.Format1;
using Gateway.Hosting.Stores;
using Gateway.Keys;
using Gateway.Keys.Caching;
using Gateway.Outcomes;
using Gateway.Store;
using Gateway.Store.Sqlite;
using Gateway.Telemetry;

namespace Gateway.Hosting;

/// <summary>What commands do straight to the store. Access to it is the only credential that they need.</summary>
internal static class StoreCommands
{
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(1);

    public static async Task<(IssuedKey Key, string Store)> MintOperatorKeyAsync(SettingsSource source, string name)
    {
        await using var services = Compose(await Snapshot.LoadAsync(source, needsRoutes: false));
        var store = services.GetRequiredService<IStore>();
        await store.OpenForCommandAsync();
        var issued = await services.GetRequiredService<KeyService>().CreateAsync(Caller.Bootstrap, new KeyFields { Name = name, Operator = true });
        return issued.Refused ? throw new ExpectedFailureException(issued.Refusal.Message) : (issued.Value, store.Location);
    }

    /// <returns>What to tell the user.</returns>
    public static async Task<string> EnsureOperatorKeyAsync(SettingsSource source, string token, string name)
    {
        await using var services = Compose(await Snapshot.LoadAsync(source, needsRoutes: false));
        var store = services.GetRequiredService<IStore>();
        await store.OpenForCommandAsync();
        var ensured = await services.GetRequiredService<BootstrapKeys>().EnsureAsync(token, name);
        if (ensured.Refused)
        {
            throw new ExpectedFailureException($"{ensured.Refusal.Message}.");
        }

        var (key, isNew) = ensured.Value;
        if (isNew)
        {
            // On Redis the commit itself has waited for the nodes.
            await Task.Delay(store is EmbeddedStore ? LocalChangeFeed.HeardWithin : TimeSpan.Zero);
            return $"Created the operator key {key.Id} in {store.Location}, with the token from the file.";
        }

        var status = key.StatusAt(DateTime.UtcNow);
        if (status == KeyStatus.Active && key.Operator)
        {
            return $"The token is already that of the operator key {key.Id}. Nothing was changed.";
        }

        var state = status == KeyStatus.Active ? "no longer an operator key" : status.ToString().ToLowerInvariant();
        return $"The token's key {key.Id} is {state}, and stays so. For a new operator key, put another token in the file.";
    }

    /// <returns>What to tell the user.</returns>
    public static async Task<string> BackUpAsync(SettingsSource source, string folder)
    {
        await using var services = Compose(await Snapshot.LoadAsync(source, needsRoutes: false));
        var setup = EmbeddedStoreOf(services, onRedis: "this command copies the embedded store. Use Redis's own backups, or `gateway keys export`");
        var directory = services.GetRequiredService<DataDirectory>();
        DirectoryBackup.RequireEmpty(folder);
        await setup.RunAsync(toServe: false);
        var leftOut = DirectoryBackup.Write(directory, folder);
        return $"Copied {directory.FullPath} to {folder}, and checked the copy. {leftOut}".TrimEnd();
    }

    /// <returns>What to tell the user.</returns>
    public static async Task<string> StartBillsAfreshAsync(SettingsSource source)
    {
        await using var services = Compose(await Snapshot.LoadAsync(source, needsRoutes: false));
        EmbeddedStoreOf(services, onRedis: "this command is for an embedded store that has lost its billing.db").StartBillsAfresh();
        return $"Made an empty {services.GetRequiredService<DataDirectory>().BillingFile}. Bills and quotas start from nothing.";
    }

    private static DataDirectorySetup EmbeddedStoreOf(ServiceProvider services, string onRedis)
    {
        if (services.GetService<DataDirectorySetup>() is not { } setup)
        {
            throw new ExpectedFailureException($"These settings keep keys in Redis, and {onRedis}.");
        }

        if (!setup.HasStore)
        {
            var folder = services.GetRequiredService<DataDirectory>().FullPath;
            throw new ExpectedFailureException($"There is no store in {folder}. Check --config and Gateway:DataDirectory.");
        }

        return setup;
    }

    private static ServiceProvider Compose(Snapshot settings)
    {
        // A conversion shows its progress. All else that goes wrong ends the command, with a message of its own.
        var logging = new ConfigurationBuilder().AddInMemoryCollection(new Dictionary<string, string?>
        {
            ["Logging:LogLevel:Default"] = "None",
            [$"Logging:LogLevel:{typeof(Format1Conversion).FullName}"] = "Information",
            [$"Logging:LogLevel:{typeof(DataDirectorySetup).FullName}"] = "Information",
            [$"Logging:LogLevel:{typeof(DataDirectoryMigration).FullName}"] = "Information",
        });
        return new ServiceCollection()
            .AddSingleton(_ => new Meter(RequestTelemetry.Name))
            .AddGuardedLogging(logging.Build(), settings.Shape)
            .AddKeys(new LiveSettings(settings), Patience)
            .BuildServiceProvider();
    }
}
