namespace Gateway.Tests.Store;

/// <summary>Stores that version 1.1 itself has filled, and its nodes beside today's.</summary>
[Collection<TrafficLane>]
public class UpgradeFrom11Tests(SharedRedis redis) : Scene
{
    private const string Quota = "Gateway:RateLimits:Plans:default:Quota";

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Api_gives_the_same_replies_and_quotas_carry_on(bool onRedis)
    {
        var settings = await SettingsAsync(onRedis, $"{Quota}=10/month");
        var old = await Served.BootstrapAsync(this, Outside.Release("1.1"), settings);
        (await old.ApiAsync("PATCH", "/api/owners/acme", new { billing_day = 15, metadata = new { account = "cus_1" } })).Expect(200);
        var owned = await old.CreateAsync(new { name = "Zoë", owner = "acme" });
        var ownerless = await old.CreateAsync(new { name = "Alone", scope = "READ" });
        await Figures.ServeAsync(() => old.StatusAsync(owned), 8);
        await Figures.ServeAsync(() => old.StatusAsync(ownerless), 4);
        (await Http.GetAsync($"{old.Proxy}/api/billing/x", ownerless.Bearer)).Expect(403);
        await old.StopAsync();
        old = await Served.OfAsync(Own(Child.Of(Outside.Release("1.1"), Folder, settings)), old.OperatorToken);
        string[] calls =
        [
            "/api/owners", "/api/owners/acme/usage", "/api/usage/export?format=json", "/api/keys?owner=acme", "/api/keys/export", "/api/audit",
            "/api/alerts", "/api/usage?range=30d", $"/api/keys/{owned.Id}/usage?range=30d", $"/api/keys/{owned.Id}/ips", $"/api/keys/{ownerless.Id}/failures",
        ];
        var before = await Task.WhenAll(calls.Select(call => old.ApiAsync("GET", call)));
        await old.StopAsync();

        var upgraded = await Served.OfAsync(Own(Child.Gateway(Folder, settings)), old.OperatorToken);

        foreach (var (call, reply) in calls.Zip(before))
        {
            Replies.AssertKept(reply.Expect(200).Json, (await upgraded.ApiAsync("GET", call)).Json);
        }

        Assert.Equal(2, await Figures.ServeAsync(() => upgraded.StatusAsync(owned), 5));
        Assert.Equal(6, await Figures.ServeAsync(() => upgraded.StatusAsync(ownerless), 9));
        await Wait.UntilAsync(() => upgraded.Process.Errors.Contains("acme has reached 100%"));
        Assert.DoesNotContain("acme has reached 80%", upgraded.Process.Errors);
    }

    [Fact]
    public async Task Folder_is_migrated_only_once_the_old_node_has_stopped_and_then_keeps_it_out()
    {
        var settings = await SettingsAsync(onRedis: false);
        var old = await Served.BootstrapAsync(this, Outside.Release("1.1"), settings);

        var early = await Child.Gateway(Folder, settings, "bootstrap").EndAsync(1);
        await old.StopAsync();
        await Child.BootstrapAsync(Child.GatewayCommand, Folder, settings);

        Assert.StartsWith("An earlier version of the gateway is using", early.Errors);
        Assert.Contains("Upgrade the gateway", (await Child.Of(Outside.Release("1.1"), Folder, settings).EndAsync(1)).Errors);
    }

    [Fact]
    public async Task Old_node_and_new_one_together_serve_exactly_one_quota()
    {
        const int Units = 6001;
        var settings = await SettingsAsync(onRedis: true, $"{Quota}={Units}/month", "Gateway:AccessLog:Enabled=false");
        var old = await Served.BootstrapAsync(this, Outside.Release("1.1"), settings);
        Served[] nodes = [old, await Served.OfAsync(Own(Child.Gateway(Folder, settings)), old.OperatorToken)];
        var key = await nodes[1].CreateAsync(new { name = "Shared", owner = "acme" });
        var served = new int[2];
        var lastServed = DateTime.UtcNow;

        await Http.PressAsync(6, async client =>
        {
            if (await nodes[client % 2].StatusAsync(key) == 200)
            {
                Interlocked.Increment(ref served[client % 2]);
                lastServed = DateTime.UtcNow;
            }
        }, () => DateTime.UtcNow > lastServed.AddSeconds(served.Sum() >= Units ? 3 : 20));

        Assert.Equal(Units, Backend.Requests);
        Assert.All(served, count => Assert.InRange(count, Units / 10, Units));
        Assert.Equal(Units, await nodes[0].BilledAsync());
        Assert.Equal(Units, await nodes[1].BilledAsync());
    }

    [Fact]
    public async Task What_an_old_node_left_reserved_is_freed_once_the_last_has_gone()
    {
        var settings = await SettingsAsync(onRedis: true, $"{Quota}=3/day");
        var doomed = await Served.BootstrapAsync(this, Outside.Release("1.1"), settings);
        var current = Own(await TestGateway.StartAsync(null, settings));
        var key = await current.CreateAsync(new { owner = "acme" });
        var held = Http.GetAsync($"{doomed.Proxy}/held", key.Bearer);
        await Wait.UntilAsync(() => Backend.Requests == 1);

        var besideOld = await Figures.ServeAsync(() => current.StatusAsync(key), 3);
        await doomed.Process.DisposeAsync();

        Assert.Equal(2, besideOld);
        await Assert.ThrowsAsync<HttpRequestException>(() => held);
        await Wait.UntilAsync(async () => await current.StatusAsync(key) == 200);
        Assert.Equal(429, await current.StatusAsync(key));
    }

    [Fact]
    public async Task What_an_old_node_would_misread_gets_409_while_it_is_live_and_then_keeps_it_out()
    {
        var settings = await SettingsAsync(onRedis: true);
        var old = await Served.BootstrapAsync(this, Outside.Release("1.1"), settings);
        var current = Own(await TestGateway.StartAsync(null, settings));
        var key = await current.CreateAsync(new { owner = "acme" });
        (await current.ApiAsync("PATCH", "/api/owners/leaving", new { suspended = true })).Expect(200);
        string[] permissions = ["invoices:read"];
        (string Method, string Path, object Body)[] writes =
        [
            ("POST", "/api/keys", new { name = "a", permissions }),
            ("POST", "/api/keys", new { name = "a", test = true }),
            ("PATCH", $"/api/keys/{key.Id}", new { permissions = Array.Empty<string>() }),
            ("POST", "/api/keys/import", new { keys = new[] { new { name = "a", sha256 = new string('a', 64), permissions } } }),
            ("POST", "/api/owners/acme/portal-links", new { permissions }),
            ("PATCH", "/api/owners/acme", new { trial_ends_at = "2099-01-01" }),
            ("PATCH", "/api/owners/acme", new { quota = "0/month" }),
            ("POST", "/api/owners/acme/credits", new { id = "pack", units = 5 }),
            ("POST", "/api/owners/acme/usage", new { id = "back", units = -1 }),
            ("POST", "/api/usage/batches", new { }),
            ("DELETE", "/api/owners/leaving", new { }),
        ];

        foreach (var (method, path, body) in writes)
        {
            Assert.Contains("version 1.1", (await current.ApiAsync(method, path, body)).Expect(409).Body);
        }

        (await current.ApiAsync("PATCH", "/api/owners/acme", new { billing_day = 2 })).Expect(200);
        Assert.Equal(200, await old.StatusAsync(key));
        await old.StopAsync();
        foreach (var (method, path, body) in writes)
        {
            Assert.InRange((await current.ApiAsync(method, path, body)).Status, 200, 201);
        }

        Assert.Contains("Upgrade the gateway", (await Child.Of(Outside.Release("1.1"), Folder, settings).EndAsync(1)).Errors);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Descendants_that_an_old_node_made_are_found(bool onRedis)
    {
        var settings = await SettingsAsync(onRedis);
        var old = await Served.BootstrapAsync(this, Outside.Release("1.1"), settings);
        var leaked = await old.CreateAsync(new { name = "Leaked", owner = "acme" });
        var child = await (old with { OperatorToken = leaked.Token }).CreateAsync();
        var filler = Enumerable.Range(0, 1000).Select(number => new { name = "Key", sha256 = $"{number:x64}" });
        (await old.ApiAsync("POST", "/api/keys/import", new { keys = filler })).Expect(200);
        var grandchild = await (old with { OperatorToken = child.Token }).CreateAsync();
        await old.StopAsync();
        var current = Own(await TestGateway.StartAsync(null, settings));

        var reply = await current.ApiAsync("DELETE", $"/api/keys/{leaked.Id}?descendants=true");

        Assert.Equal(2, (int?)reply.Json["revoked_descendants"]);
        Assert.Equal(401, await current.StatusAsync(grandchild));
    }

    [Fact]
    public async Task Thief_that_keeps_making_keys_on_an_old_node_is_left_with_none()
    {
        var settings = await SettingsAsync(onRedis: true, "Gateway:Keys:MaxPerOwner=10000");
        var old = await Served.BootstrapAsync(this, Outside.Release("1.1"), settings);
        var current = Own(await TestGateway.StartAsync(null, settings));
        var leaked = await old.CreateAsync(new { name = "Leaked", owner = "acme" });
        var newest = leaked;
        var made = 0;
        var isLockedOut = false;
        var stealing = Http.PressAsync(1, async _ =>
        {
            var thief = made < 100 ? newest : leaked;
            var reply = await (old with { OperatorToken = thief.Token }).ApiAsync("POST", "/api/keys", new { name = "Stolen" });
            isLockedOut = reply.Status != 201;
            newest = isLockedOut ? newest : TestKey.Of(reply.Json);
            made++;
        }, () => isLockedOut);
        await Wait.UntilAsync(() => made > 5);

        (await current.ApiAsync("DELETE", $"/api/keys/{leaked.Id}?descendants=true")).Expect(200);

        await stealing;
        Assert.Empty((await current.ApiAsync("GET", "/api/keys?owner=acme&status=active")).Items);
    }

    private async Task<Dictionary<string, string>> SettingsAsync(bool onRedis, params string[] changes) =>
        Settings([.. Usual(), await redis.OrEmbeddedAsync(onRedis), "Gateway:Store:Timeout=10s", .. changes]);
}
