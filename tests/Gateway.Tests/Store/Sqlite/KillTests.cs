using System.Collections.Concurrent;
using System.Net.Sockets;
using Gateway.Store.Sqlite;

namespace Gateway.Tests.Store.Sqlite;

/// <summary>GATEWAY_TEST_KILLS sets the number of rounds.</summary>
[Collection<Alone>]
public class KillTests : Scene
{
    private const int BusyKeys = 300;
    private const int AddressesPerKey = 1000;
    private const int Granted = 500;

    private readonly ConcurrentDictionary<TestKey, int> _acknowledged = new();
    private readonly ConcurrentQueue<string> _grantedOwners = new();

    [Fact]
    public async Task Kill_9_under_writes_and_traffic_with_full_ip_histories_loses_no_acknowledged_change()
    {
        var rounds = int.Parse(Environment.GetEnvironmentVariable("GATEWAY_TEST_KILLS") ?? "3");
        var random = new Random(12);
        var (boss, busy) = await FillAsync();
        var settings = Settings([.. Usual(), "Gateway:AccessLog:Enabled=false"]);

        for (var round = 0; round < rounds; round++)
        {
            var gateway = await Served.OfAsync(Own(Child.Gateway(Folder, settings, "serve")), boss.Token);
            var before = _acknowledged.Count;
            var grantsBefore = _grantedOwners.Count;
            var load = Http.PressAsync(7, client => ActAsync(gateway, client, busy), () => false);
            await Wait.UntilAsync(() => _acknowledged.Count > before + 2 || load.IsCompleted);
            await Wait.UntilAsync(() => _grantedOwners.Count > grantsBefore || load.IsCompleted);
            await Task.Delay(random.Next(2500));
            await gateway.Process.DisposeAsync();

            Assert.True(await Record.ExceptionAsync(() => load) is HttpRequestException or SocketException);
            Assert.DoesNotContain("activity.db", gateway.Process.Errors);
        }

        var last = await StartAsync();
        foreach (var (key, status) in _acknowledged)
        {
            Assert.Equal(status, await last.StatusAsync(key));
        }

        foreach (var owner in _grantedOwners)
        {
            Assert.Equal(Granted, (int)(await last.ApiAsync("GET", $"/api/owners/{owner}")).Expect(200).Json["credits"]!);
        }

        Assert.Equal(AddressesPerKey, (await last.ApiAsync("GET", $"/api/keys/{busy[^1].Id}/ips?limit=1000")).Items.Count);
        Assert.Equal(["ok"], await last.Node.Get<ActivityDatabase>().ReadAsync(session => session.Query("PRAGMA integrity_check", row => row.GetString(0))));
        Report($"{_acknowledged.Count} acknowledged keys and revokes, and {_grantedOwners.Count} grants, were all kept over {rounds} kills.");
    }

    private static async Task UseAsync(Served gateway, TestKey[] keys)
    {
        var address = $"X-Forwarded-For: 198.19.{Random.Shared.Next(256)}.{Random.Shared.Next(256)}";
        Assert.Equal(200, await gateway.StatusAsync(keys[Random.Shared.Next(keys.Length)], address));
    }

    private Task ActAsync(Served gateway, int client, TestKey[] busy) => client switch
    {
        0 => ChangeAsync(gateway, revokes: true),
        1 => ChangeAsync(gateway, revokes: false),
        2 => GrantAsync(gateway),
        _ => UseAsync(gateway, busy),
    };

    private async Task GrantAsync(Served gateway)
    {
        var owner = $"prepaid-{Guid.NewGuid():N}";
        (await gateway.ApiAsync("PATCH", $"/api/owners/{owner}", new { quota = "0/month" })).Expect(200);
        (await gateway.ApiAsync("POST", $"/api/owners/{owner}/credits", new { id = "pack", units = Granted })).Expect(201);
        _grantedOwners.Enqueue(owner);
    }

    private async Task ChangeAsync(Served gateway, bool revokes)
    {
        var key = await gateway.CreateAsync();
        if (revokes)
        {
            await gateway.RevokeAsync(key);
        }

        _acknowledged[key] = revokes ? 401 : 200;
    }

    private async Task<(TestKey Boss, TestKey[] Busy)> FillAsync()
    {
        await using var gateway = await TestGateway.StartAsync(null, Settings(Usual()));
        var keys = new List<TestKey>();
        while (keys.Count < BusyKeys)
        {
            keys.Add(await gateway.CreateAsync());
        }

        await gateway.Node.Get<ActivityDatabase>().WriteAsync(session => keys.ForEach(key => session.Execute(
            """
            WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ?2)
            INSERT INTO addresses SELECT ?1, '198.18.' || (n / 256) || '.' || (n % 256), 1, ?3, ?3, NULL, NULL FROM numbers
            """,
            key.Id, AddressesPerKey, DateTime.UtcNow.AddHours(-2))));
        return (await gateway.OperatorAsync(), [.. keys]);
    }
}
