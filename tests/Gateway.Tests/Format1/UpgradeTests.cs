using System.Collections.Concurrent;
using Gateway.Keys.Storage;
using Microsoft.AspNetCore.Builder;

namespace Gateway.Tests.Format1;

/// <summary>Stores that the first release itself has filled.</summary>
[Collection<TrafficLane>]
public class UpgradeTests(SharedRedis redis) : Scene
{
    private string Data => Path.Combine(Folder, "data");

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Api_gives_the_same_replies_and_what_was_under_way_carries_on(bool onRedis)
    {
        var delivered = new ConcurrentQueue<string>();
        var receiverIsUp = false;
        var receiver = Own(await Backend.ServeAsync(app => app.Run(async context =>
        {
            context.Response.StatusCode = receiverIsUp ? 204 : 500;
            delivered.Enqueue(receiverIsUp ? await new StreamReader(context.Request.Body).ReadToEndAsync() : "");
        })));
        var settings = Settings(
        [
            .. Usual(), await redis.OrEmbeddedAsync(onRedis), "Gateway:Store:Timeout=10s", "Gateway:Geo:CountryHeader=Country",
            $"Gateway:Alerts:WebhookUrl={receiver.Urls.First()}", $"Gateway:Alerts:WebhookSecret=whsec_{new string('A', 40)}",
        ]);
        var old = await ServeAsync(Outside.Release("1.0"), settings);
        var owner = await old.CreateAsync(new { name = "Zoë", owner = "acme" });
        var limited = await old.CreateAsync(new { name = "Limited", owner = "other", rate_limit = "3/1h", allowed_ips = new[] { "203.0.113.0/24" } });
        var revoked = await old.CreateAsync(new { name = "Revoked", owner = "acme" });
        await old.ApiAsync("POST", "/api/keys/import", new { keys = new[] { new { name = "Imported", sha256 = Keys.ImportedKeyTests.Hash("from-kong") } } });
        await old.ApiAsync("PATCH", $"/api/keys/{limited.Id}", new { owner = "acme" });
        await old.ApiAsync("POST", $"/api/keys/{revoked.Id}/rotate");
        await old.RevokeAsync(revoked);
        await old.StatusAsync(revoked);
        await old.StatusAsync(limited, "X-Forwarded-For: 203.0.113.1", "Country: DE");
        await old.StatusAsync(limited, "X-Forwarded-For: 203.0.113.2", "Country: DE");
        await Wait.UntilAsync(async () => (await old.ApiAsync("GET", "/api/alerts")).Items.Count == 1 && !delivered.IsEmpty);
        await Wait.UntilAsync(async () => (int)(await old.ApiAsync("GET", "/api/usage")).Json["total"]! == 3);
        string[] calls =
        [
            "/api/keys?q=limited", "/api/keys?q=imported", "/api/keys?status=revoked", "/api/keys/export", "/api/audit", $"/api/audit?key_id={limited.Id}", "/api/alerts?status=all",
            $"/api/keys/{limited.Id}/ips", $"/api/keys/{limited.Id}/usage?range=1h", $"/api/keys/{limited.Id}/usage?range=30d", "/api/usage",
        ];
        Task<Reply[]> AskAsync(Served gateway) => Task.WhenAll(
            from caller in new[] { gateway, gateway with { OperatorToken = owner.Token } } from call in calls select caller.ApiAsync("GET", call));
        var before = await AskAsync(old);
        await old.StopAsync();

        receiverIsUp = true;
        var upgraded = await Served.OfAsync(Own(Child.Gateway(Folder, settings)), old.OperatorToken);

        Assert.All(before.Zip(await AskAsync(upgraded)), replies => Replies.AssertKept(replies.First.Json, replies.Second.Json));
        Assert.Equal(401, await upgraded.StatusAsync(revoked));
        Assert.Equal(200, await upgraded.StatusAsync(new TestKey("", "from-kong")));
        Assert.Equal(200, await upgraded.StatusAsync(limited, "X-Forwarded-For: 203.0.113.3", "Country: BR"));
        Assert.Equal(429, await upgraded.StatusAsync(limited, "X-Forwarded-For: 203.0.113.3"));
        await Wait.UntilAsync(() => delivered.Any(body => body.Contains("Until now it was used only from DE")));
        await Wait.UntilAsync(() => delivered.Any(body => body.Contains("revoked_key_used")));
        Assert.Equal(2, (await upgraded.ApiAsync("GET", "/api/alerts")).Items.Count);
    }

    [Fact]
    public async Task Old_and_new_nodes_share_limits_and_revocations()
    {
        var settings = Settings([.. Usual(), await redis.StandaloneAsync(), "Gateway:Store:Timeout=10s"]);
        var old = await ServeAsync(Outside.Release("1.0"), settings);
        Served[] nodes = [old, await Served.OfAsync(Own(Child.Gateway(Folder, settings)), old.OperatorToken)];

        foreach (var (writer, reader) in new[] { (nodes[0], nodes[1]), (nodes[1], nodes[0]) })
        {
            var key = await writer.CreateAsync(new { name = "Shared", owner = "acme", rate_limit = "300/1h" });
            var admitted = 0;
            await Wait.UntilAsync(async () =>
            {
                var statuses = await Task.WhenAll(Enumerable.Range(0, 40).Select(n => nodes[n % 2].StatusAsync(key)));
                admitted += statuses.Count(status => status == 200);
                return admitted >= 285 && !statuses.Contains(200);
            });
            await writer.RevokeAsync(key);

            Assert.InRange(admitted, 285, 300);
            Assert.Equal(401, await reader.StatusAsync(key));
        }

        Replies.AssertKept((await nodes[0].ApiAsync("GET", "/api/audit")).Json, (await nodes[1].ApiAsync("GET", "/api/audit")).Json);
    }

    [Fact]
    public async Task First_suspension_gets_409_until_the_old_node_has_left_and_then_keeps_it_out()
    {
        var settings = Settings([.. Usual(), await redis.StandaloneAsync(), "Gateway:Store:Timeout=10s"]);
        var old = await ServeAsync(Outside.Release("1.0"), settings);
        var current = Own(await TestGateway.StartAsync(null, settings));
        var key = await old.CreateAsync(new { name = "Shared", owner = "acme" });
        Assert.Single((await current.ApiAsync("GET", "/api/owners")).Items);
        await old.CreateAsync(new { name = "Later", owner = "globex" });
        Assert.Equal(2, (await current.ApiAsync("GET", "/api/owners")).Items.Count);

        var early = await current.ApiAsync("PATCH", "/api/owners/acme", new { suspended = true });
        (await current.ApiAsync("PATCH", $"/api/keys/{key.Id}", new { suspended = true })).Expect(409);
        Assert.Equal(200, await current.StatusAsync(key));
        await old.StopAsync();
        (await current.ApiAsync("PATCH", "/api/owners/acme", new { suspended = true })).Expect(200);

        Assert.Contains("version 1.0", early.Expect(409).Body);
        Assert.Equal(403, await current.StatusAsync(key));
        Assert.Contains("newer", (await Child.Of([.. Outside.Release("1.0"), "serve"], Folder, settings).EndAsync(expectedExitCode: 1)).Errors);
    }

    /// <summary>GATEWAY_TEST_CONVERTED_KEYS sets the size.</summary>
    [Fact]
    public async Task Conversion_survives_being_killed_and_leaves_the_old_release_nothing_to_serve()
    {
        var count = int.Parse(Environment.GetEnvironmentVariable("GATEWAY_TEST_CONVERTED_KEYS") ?? "20000");
        var settings = Settings([.. Usual(), "Gateway:Store:Timeout=20s"]);
        var old = await ServeAsync(Outside.Release("1.0"), settings);
        var revoked = await old.CreateAsync();
        foreach (var some in Enumerable.Range(0, count).Chunk(1000))
        {
            var keys = some.Select(n => new { name = $"Key {n}", owner = $"owner-{n % 999}", sha256 = Keys.ImportedKeyTests.Hash($"secret-{n}") });

            // The old store can stall while it compacts.
            await Wait.UntilAsync(async () => (await old.ApiAsync("POST", "/api/keys/import", new { keys, more = true })).Status == 200);
        }

        await old.RevokeAsync(revoked);
        await old.Process.DisposeAsync();

        foreach (var moment in new[] { "from store format 1", " keys\n", " audit entries\n", "Converted and checked" })
        {
            var converting = Own(Child.Gateway(Folder, settings));
            await Wait.UntilAsync(() => converting.Errors.Contains(moment, StringComparison.Ordinal) || converting.HasExited, patience: TimeSpan.FromMinutes(3));
            Assert.False(converting.HasExited, converting.Errors);
            await converting.DisposeAsync();
        }

        await Child.BootstrapAsync(Child.GatewayCommand, Folder, settings);
        var gateway = await StartAsync();
        Assert.Equal(count + 3, (await gateway.Node.Get<IKeyStore>().ReadRevisionAsync()).Keys);
        Assert.Equal(401, await gateway.StatusAsync(revoked));
        Assert.Equal($"Key {count - 1}", (await gateway.GetAsync("/x", Http.Bearer($"secret-{count - 1}"))).Echoed("X-Gateway-Key-Name"));
        Assert.Equal(["format1"], Directory.GetDirectories(Data).Select(Path.GetFileName));
        await gateway.DisposeAsync();

        var oldAgain = await Served.OfAsync(Own(Child.Of(Outside.Release("1.0"), Folder, settings)), "");
        Assert.Equal(401, await oldAgain.StatusAsync(new TestKey("", "secret-1")));
    }

    private Task<Served> ServeAsync(string[] program, Dictionary<string, string> settings) => Served.BootstrapAsync(this, program, settings);
}
