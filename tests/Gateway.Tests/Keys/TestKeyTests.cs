namespace Gateway.Tests.Keys;

public class TestKeyTests(SharedRedis redis) : Scene
{
    private Backend _sandbox = null!;

    private string[] Sandbox =>
        [$"ReverseProxy:Clusters:sandbox:Destinations:one:Address={_sandbox.Url}", "ReverseProxy:Routes:all:Metadata:TestCluster=sandbox"];

    public override async ValueTask InitializeAsync()
    {
        await base.InitializeAsync();
        _sandbox = Own(await Backend.StartAsync());
    }

    [Theory]
    [InlineData("Routes:all:Order=0")]
    [InlineData("Routes:all:Timeout=00:01:00")]
    [InlineData("Routes:all:MaxRequestBodySize=1000")]
    [InlineData("Routes:all:Transforms:0:PathPrefix=/v2")]
    [InlineData("Clusters:echo:SessionAffinity:Enabled=true Clusters:echo:SessionAffinity:AffinityKeyName=pin")]
    [InlineData("Clusters:sandbox:HealthCheck:Passive:Enabled=true")]
    public async Task Test_key_goes_to_the_test_cluster_and_a_live_one_does_not(string settings)
    {
        var gateway = await StartAsync([.. Sandbox, .. settings.Split(' ').Select(setting => $"ReverseProxy:{setting}")]);
        var test = await gateway.CreateAsync(new { test = true });
        var live = await gateway.CreateAsync();

        var ofTest = (await gateway.GetAsync("/x", test.Bearer)).Expect(200);
        var ofLive = (await gateway.GetAsync("/x", live.Bearer, "X-Gateway-Test: true")).Expect(200);

        Assert.Equal("true", ofTest.Echoed("X-Gateway-Test"));
        Assert.Null(ofLive.Echoed("X-Gateway-Test"));
        Assert.Contains(test.Id, Assert.Single(_sandbox.Seen));
        Assert.Contains(live.Id, Assert.Single(Backend.Seen));
        Assert.DoesNotContain(test.Secret, ofTest.Body);
    }

    [Theory]
    [InlineData(false, 502)]
    [InlineData(true, 200)]
    public async Task Retry_stays_in_the_test_cluster(bool hasAnother, int status)
    {
        var dead = $"http://127.0.0.1:{Outside.FreePort()}";
        string[] destinations = [$"a:Address={dead}", $"one:Address={(hasAnother ? _sandbox.Url : dead)}"];
        var gateway = await StartAsync(
        [
            .. Sandbox, "ReverseProxy:Clusters:sandbox:LoadBalancingPolicy=FirstAlphabetical",
            .. destinations.Select(destination => $"ReverseProxy:Clusters:sandbox:Destinations:{destination}"),
        ]);

        var reply = await gateway.GetAsync("/x", (await gateway.CreateAsync(new { test = true })).Bearer);

        Assert.InRange((int)(await gateway.LineOfAsync(reply.Expect(status)))["attempts"]!, 2, 3);
        Assert.Equal(0, Backend.Requests);
    }

    [Theory]
    [InlineData("GET", "/api/billing")]
    [InlineData("GET", "/api//billing")]
    [InlineData("GET", "/api%2Fbilling")]
    [InlineData("GET", "/x/../api/billing")]
    [InlineData("GET", "/open/a%2Fb")]
    [InlineData("POST", "/orders?_method=DELETE")]
    public async Task No_reading_of_a_request_takes_a_test_key_to_a_live_cluster(string method, string target)
    {
        var gateway = await StartAsync(
        [
            .. Sandbox, "Gateway:Enforcement=Observe", .. Route("cancel", "/orders", "Match:Methods=DELETE"),
            .. Route("open", "/open/{name}", "AuthorizationPolicy=anonymous"),
        ]);
        var test = await gateway.CreateAsync(new { test = true });

        var reply = await Http.SendAsync(method, gateway.Proxy + target, null, test.Bearer);

        Assert.Equal("test_key_not_allowed", (string?)(await gateway.LineOfAsync(reply.Expect(403)))["outcome"]);
    }

    [Fact]
    public async Task Observe_lets_no_bad_test_key_through_to_the_live_cluster()
    {
        var gateway = await StartAsync([.. Sandbox, "Gateway:Enforcement=Observe", "Gateway:Credentials:Basic=true", "Gateway:RateLimits:ExemptIps=127.0.0.1", "Gateway:RateLimits:PerIp=1/1m"]);
        var test = await gateway.CreateAsync(new { test = true, scope = "READ", rate_limit = "2/1m" });
        var live = await gateway.CreateAsync();
        var cut = test.Token[..^3];

        (await Http.SendAsync("POST", $"{gateway.Proxy}/x", "", test.Bearer)).Expect(403);
        (await gateway.GetAsync("/x", Http.Bearer($"{cut}AAA"))).Expect(401);
        (await gateway.GetAsync("/x", Http.Bearer(cut))).Expect(401);
        (await gateway.GetAsync("/x", Http.Basic("x", cut))).Expect(401);
        (await gateway.GetAsync($"/x?token={cut}")).Expect(401);
        (await gateway.GetAsync("/x", $"X-Api-Key: {test.Token}")).Expect(401);
        (await gateway.GetAsync($"/x?token={test.Token}&token={live.Token}")).Expect(401);
        (await gateway.GetAsync("/x", test.Bearer, "X-Forwarded-For: 192.0.2.1")).Expect(200);
        (await gateway.GetAsync("/x", test.Bearer, "X-Forwarded-For: 192.0.2.1")).Expect(429);
        Assert.Equal(1, await Figures.ServeAsync(() => gateway.StatusAsync(test), 3));
        Assert.Equal(0, Backend.Requests);
    }

    [Theory]
    [InlineData("zlk_live_", "zlk_test_")]
    [InlineData("acme_", "acme_test_")]
    [InlineData("acme_live_", "acme_")]
    public async Task Token_with_its_prefix_changed_is_no_key(string livePrefix, string testPrefix)
    {
        var gateway = await StartAsync([.. Sandbox, $"Gateway:KeyPrefix={livePrefix}", $"Gateway:TestKeyPrefix={testPrefix}"]);
        var test = await gateway.CreateAsync(new { test = true });
        var live = await gateway.CreateAsync();

        Assert.Equal(200, await gateway.StatusAsync(test));
        Assert.Equal(200, await gateway.StatusAsync(live));
        Assert.Equal(401, await gateway.StatusAsync(test with { Token = livePrefix + test.Token[testPrefix.Length..] }));
        Assert.Equal(401, await gateway.StatusAsync(live with { Token = testPrefix + live.Token[livePrefix.Length..] }));
        await gateway.LineOfAsync(await gateway.GetAsync($"/x?a={test.Token}", live.Bearer));
        Assert.DoesNotContain(test.Secret, string.Concat([.. gateway.AccessLines, .. Backend.Seen, .. _sandbox.Seen]));
    }

    [Fact]
    public async Task Gateway_whose_live_keys_have_the_test_prefix_goes_on_serving_them()
    {
        var gateway = await StartAsync("Gateway:KeyPrefix=zlk_test_");

        Assert.Equal(200, await gateway.StatusAsync(await gateway.CreateAsync()));
        Assert.Contains("TestKeyPrefix", (await gateway.ApiAsync("POST", "/api/keys", new { name = "a", test = true })).Expect(400).Body);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task It_is_never_billed_and_shares_no_limit_with_live_keys(bool onRedis)
    {
        var gateway = await StartAsync([.. Sandbox, await redis.OrEmbeddedAsync(onRedis), "Gateway:RateLimits:Plans:default:PerOwner=4/1m", "Gateway:RateLimits:Plans:default:Quota=3/day"]);
        var test = await gateway.CreateAsync(new { owner = "acme", test = true });
        var live = await gateway.CreateAsync(new { owner = "acme" });

        Assert.Equal(4, await Figures.ServeAsync(() => gateway.StatusAsync(test), 6));
        Assert.Equal(3, await Figures.ServeAsync(() => gateway.StatusAsync(live), 6));

        await Wait.UntilAsync(async () => await gateway.BilledAsync() >= 3);
        Assert.Equal(3, await gateway.BilledAsync());
        Assert.DoesNotContain(gateway.AccessLines, line => line.Contains("\"test\":true") && line.Contains("units"));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task It_sees_and_manages_only_test_keys(bool onRedis)
    {
        var gateway = await StartAsync(await redis.OrEmbeddedAsync(onRedis));
        var live = await gateway.CreateAsync(new { owner = "acme" });
        var test = await gateway.CreateAsync(new { owner = "acme", test = true });
        (await gateway.ApiAsync("PATCH", "/api/owners/acme", new { billing_day = 2 })).Expect(200);
        await gateway.StatusAsync(live);

        var child = await gateway.CreateAsync(caller: test);

        Assert.StartsWith("zlk_test_", child.Token);
        Assert.Equal([child.Id, test.Id], (await gateway.ApiAsync("GET", "/api/keys", caller: test)).Items.Select(key => (string?)key!["id"]));
        Assert.Equal([child.Id, test.Id], (await gateway.ApiAsync("GET", "/api/audit", caller: test)).Items.Select(entry => (string?)entry!["key_id"]));
        Assert.Empty((await gateway.ApiAsync("GET", "/api/owners", caller: test)).Items);
        Assert.Contains("only test keys", (await gateway.ApiAsync("POST", "/api/keys", new { name = "a", test = false }, test)).Expect(403).Body);
        string[] hidden =
        [
            $"GET /api/keys/{live.Id}", $"PATCH /api/keys/{live.Id}", $"DELETE /api/keys/{live.Id}", $"POST /api/keys/{live.Id}/rotate", $"GET /api/keys/{live.Id}/ips",
            "GET /api/owners/acme", "GET /api/owners/acme/usage", "GET /api/usage/export", "DELETE /api/owners/acme/keys",
        ];
        foreach (var call in hidden.Select(call => call.Split(' ')))
        {
            (await gateway.ApiAsync(call[0], call[1], caller: test)).Expect(404);
        }
    }

    [Fact]
    public async Task It_is_one_for_good()
    {
        var gateway = await StartAsync();
        var test = await gateway.CreateAsync(new { test = true });
        var live = await gateway.CreateAsync();

        (await gateway.ApiAsync("PATCH", $"/api/keys/{test.Id}", new { test = false })).Expect(400);
        (await gateway.ApiAsync("PATCH", $"/api/keys/{live.Id}", new { test = true })).Expect(400);
        (await gateway.ApiAsync("PATCH", $"/api/keys/{test.Id}", new { @operator = true })).Expect(400);
        Assert.StartsWith("zlk_test_", (string?)(await gateway.ApiAsync("POST", $"/api/keys/{test.Id}/rotate")).Json["token"]);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Test_keys_use_up_no_room_for_live_ones(bool onRedis)
    {
        var gateway = await StartAsync(await redis.OrEmbeddedAsync(onRedis), "Gateway:Keys:MaxPerOwner=3");
        var live = await gateway.CreateAsync(new { owner = "acme" });
        var test = await gateway.CreateAsync(new { owner = "acme", test = true });
        await gateway.RevokeAsync(await gateway.CreateAsync(caller: test));
        async Task<int> MadeByAsync(TestKey maker) =>
            (await Task.WhenAll(Enumerable.Range(0, 5).Select(_ => gateway.ApiAsync("POST", "/api/keys", new { name = "a" }, maker)))).Count(reply => reply.Status == 201);

        Assert.Equal(2, await MadeByAsync(test));
        Assert.Equal(2, await MadeByAsync(live));
    }
}
