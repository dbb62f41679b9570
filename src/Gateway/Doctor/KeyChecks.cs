using System.Diagnostics.Metrics;
using System.Text.Json;
using Gateway.Configuration;
using Gateway.Hosting;
using Gateway.Keys;
using Gateway.Keys.Storage;
using Gateway.Outcomes;
using Gateway.Store.Redis;
using Gateway.Store.Sqlite;
using Gateway.Telemetry;
using Gateway.Time;

namespace Gateway.Doctor;

/// <summary>Compares the stored keys with the settings. It reads the store without opening it for use, which would mark or migrate it.</summary>
internal static class KeyChecks
{
    private const string Subject = "Keys";
    private const int MostRoutes = 20;
    private const int MostKeysNamed = 5;

    /// <summary>A key that lists a route by its old id gets 403 on the renamed one.</summary>
    public static async Task<List<Check>> OfGoneRoutesAsync(Snapshot settings)
    {
        var keysByRoute = new SortedDictionary<string, List<string>>(StringComparer.OrdinalIgnoreCase);
        try
        {
            await foreach (var key in LiveKeysOf(settings))
            {
                foreach (var route in settings.KeyRules.GoneRoutes(key.Routes))
                {
                    keysByRoute.TryAdd(route, []);
                    keysByRoute[route].Add(key.Id);
                }
            }
        }
        catch (Exception error) when (error is ExpectedFailureException or JsonException || SqliteFaults.IsFileFault(error))
        {
            return [new(Health.Warning, Subject, "They could not all be read, so their routes were not compared with the settings.")];
        }

        List<Check> checks = [.. keysByRoute.Take(MostRoutes).Select(gone => OfGoneRoute(gone.Key, gone.Value))];
        if (keysByRoute.Count > MostRoutes)
        {
            checks.Add(new(Health.Warning, Subject, $"They list {keysByRoute.Count - MostRoutes} more routes that are not in the settings."));
        }

        return checks;
    }

    private static Check OfGoneRoute(string route, List<string> ids)
    {
        var more = ids.Count > MostKeysNamed ? $" and {ids.Count - MostKeysNamed} more" : "";
        var found = $"The route {route} is not in the settings, and is listed by {string.Join(", ", ids.Take(MostKeysNamed))}{more}.";
        return new(Health.Warning, Subject, $"{found} If it was renamed, they get 403 there. Give it its old id, or use `gateway keys edit ID --routes`.");
    }

    private static IAsyncEnumerable<KeyRoutes> LiveKeysOf(Snapshot settings) =>
        string.IsNullOrWhiteSpace(settings.All.ConnectionStrings.Redis)
            ? ReadFile(SqliteSchema.Keys.PathIn(settings.Gateway.DataDirectory)).ToAsyncEnumerable()
            : ReadRedisAsync(settings);

    private static List<KeyRoutes> ReadFile(string path)
    {
        if (!File.Exists(path))
        {
            return [];
        }

        // Every format has these columns.
        using var session = SqliteSchema.Keys.OpenAnyVersion(path);
        return session.Query(
            "SELECT id, routes FROM keys WHERE routes IS NOT NULL AND revoked_at IS NULL AND (expires_at IS NULL OR expires_at > ?1)",
            row => new KeyRoutes(row.GetString(0), JsonSerializer.Deserialize(row.GetString(1), KeyJson.Default.StringArray) ?? []),
            TimeProvider.System.Now());
    }

    private static async IAsyncEnumerable<KeyRoutes> ReadRedisAsync(Snapshot settings)
    {
        await using var services = new ServiceCollection()
            .AddLogging()
            .AddSingleton(_ => new Meter(RequestTelemetry.Name))
            .AddKeys(new LiveSettings(settings), patience: TimeSpan.FromSeconds(10))
            .BuildServiceProvider();
        await services.GetRequiredService<RedisClient>().ConnectAsync();
        var store = services.GetRequiredService<IKeyStore>();
        var now = TimeProvider.System.Now();
        for (var last = (await store.ReadRevisionAsync()).Keys; last > 0; last -= Paging.MaxLimit)
        {
            var page = await store.ListAsync(new KeyFilter(), new Paging(Paging.MaxLimit, Before: last + 1), now);
            foreach (var key in page.Items.Where(key => key.IsLiveAt(now)))
            {
                yield return new KeyRoutes(key.Id, key.Routes);
            }
        }
    }

    private sealed record KeyRoutes(string Id, string[] Routes);
}
