using System.Diagnostics.Metrics;
using Gateway.Configuration;
using Gateway.Keys;
using Gateway.Outcomes;
using Gateway.Store;
using Gateway.Telemetry;

namespace Gateway.Hosting;

/// <summary>Mints an operator key straight in the store. Access to the store is the only credential that it needs.</summary>
internal static class Bootstrap
{
    public static async Task<(IssuedKey Key, string Store)> MintAsync(SettingsSource source, string name)
    {
        var settings = await Snapshot.LoadAsync(source, needsRoutes: false);
        using var location = StoreLocation.Open(settings.All.ConnectionStrings.Redis, settings.Gateway.DataDirectory, settings.Gateway.Store, joinRunning: true);
        using var meter = new Meter(RequestTelemetry.Name);
        await using var services = new ServiceCollection().AddLogging().AddKeys(new LiveSettings(settings), location, meter).BuildServiceProvider();
        await ConnectAsync(services.GetRequiredService<StoreClient>(), location);

        // Also marks an empty store with its format version.
        var feed = services.GetRequiredService<ChangeFeed>();
        await feed.ReadAsync();
        await feed.LeaveAsync();
        var issued = await services.GetRequiredService<KeyService>().CreateAsync(Caller.Bootstrap, new KeyFields { Name = name, Operator = true });
        return issued.Refused ? throw new ExpectedFailureException(issued.Refusal.Message) : (issued.Value, location.ToString());
    }

    private static async Task ConnectAsync(StoreClient store, StoreLocation location)
    {
        // A gateway that holds the embedded store may still be opening it.
        for (var attemptsLeft = location.IsEmbedded ? 20 : 1; ; attemptsLeft--)
        {
            try
            {
                await store.ConnectAsync();
                return;
            }
            catch (StoreUnavailableException) when (attemptsLeft > 1)
            {
                await Task.Delay(250);
            }
            catch (StoreUnavailableException error)
            {
                throw new ExpectedFailureException($"Cannot reach {location}. {error.Message}");
            }
        }
    }
}
