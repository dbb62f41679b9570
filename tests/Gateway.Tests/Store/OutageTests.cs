using System.Diagnostics;
using Gateway.Keys.Caching;

namespace Gateway.Tests.Store;

[Collection<LightLane>]
public class OutageTests : Scene
{
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Cached_keys_keep_working_under_their_limits_while_redis_is_away(bool frozen)
    {
        var redis = await StartRedisAsync();
        var gateway = await StartAsync(redis.Setting);
        var (cached, limited, uncached, revoked) = (await gateway.CreateAsync(), await gateway.CreateAsync(new { rate_limit = "5/1h" }), await gateway.CreateAsync(), await gateway.CreateAsync());
        await gateway.RevokeAsync(revoked);
        Assert.Equal((200, 200, 200, 401), (await gateway.StatusAsync(cached), await gateway.StatusAsync(limited), await gateway.StatusAsync(limited), await gateway.StatusAsync(revoked)));

        var (done, sent) = (false, 0);
        var load = Http.PressAsync(2, async _ =>
        {
            Assert.Equal(200, await gateway.StatusAsync(cached));
            Interlocked.Increment(ref sent);
            await Task.Delay(5);
        }, () => Volatile.Read(ref done));
        redis.Process!.Signal(frozen ? Child.Freeze : 9);
        await Wait.UntilAsync(async () => await gateway.MetricAsync("gateway_store_outage") == 1);

        // The breaker is open: nothing is sent to the store, so nothing can queue behind it.
        var statuses = new List<int>();
        for (var i = 0; i < 5; i++)
        {
            statuses.Add(await gateway.StatusAsync(limited));
        }

        var refused = (await gateway.GetAsync("/x", uncached.Bearer)).Expect(503);
        Assert.Equal([200, 200, 200, 429, 429], statuses);
        Assert.Equal(("SERVICE_UNAVAILABLE", "1"), (refused.Code, refused.Header("Retry-After")));
        Assert.Equal(401, await gateway.StatusAsync(revoked));
        Assert.True(await gateway.IsReadyAsync());
        (await gateway.ApiAsync("POST", "/api/keys", new { name = "During" })).Expect(503);

        var away = Stopwatch.StartNew();
        if (frozen)
        {
            redis.Process.Signal(Child.Thaw);
        }
        else
        {
            await redis.StartAsync();
        }

        await Wait.UntilAsync(async () => await gateway.StatusAsync(uncached) == 200);
        Report($"Normal again {away.Elapsed.TotalSeconds:0.0} s after Redis came back.");
        Assert.Equal(200, await gateway.StatusAsync(await gateway.CreateAsync()));
        Volatile.Write(ref done, true);
        await load;

        Assert.Equal((1, 1), (gateway.Logged("Store outage"), gateway.Logged("reachable again")));
        if (frozen)
        {
            await Wait.UntilAsync(async () => (int)(await gateway.ApiAsync("GET", $"/api/keys/{cached.Id}/usage")).Json["total"]! == sent + 1);
        }
    }

    [Fact]
    public async Task Node_that_is_cut_off_refuses_when_it_has_no_grace()
    {
        var (connected, isolated, relay) = await StartPairAsync("Gateway:OutageGrace=0s");
        var key = await connected.CreateAsync();
        Assert.Equal(200, await isolated.StatusAsync(key));

        relay.IsCut = true;
        await connected.RevokeAsync(key);
        Assert.Equal(503, await isolated.StatusAsync(key));
        await Wait.UntilAsync(async () => !await isolated.IsReadyAsync());

        relay.IsCut = false;
        await Wait.UntilAsync(isolated.IsReadyAsync);
        Assert.Equal(401, await isolated.StatusAsync(key));
    }

    [Fact]
    public async Task Key_revoked_while_a_node_is_cut_off_is_refused_as_soon_as_the_link_returns()
    {
        var (connected, isolated, relay) = await StartPairAsync();
        var key = await connected.CreateAsync();
        Assert.Equal(200, await isolated.StatusAsync(key));

        relay.IsCut = true;
        await connected.RevokeAsync(key);
        Assert.Equal(200, await isolated.StatusAsync(key));

        relay.IsCut = false;
        await Wait.UntilAsync(() => isolated.Logged("reachable again") == 1);
        Assert.Equal(401, await isolated.StatusAsync(key));
    }

    [Fact]
    public async Task Node_that_is_cut_off_remembers_every_window_and_not_only_the_tightest()
    {
        var (_, isolated, relay) = await StartPairAsync();
        var key = await isolated.CreateAsync(new { rate_limit = "1/s, 4/day" });
        for (var i = 0; i < 2; i++)
        {
            await Wait.UntilAsync(async () => await isolated.StatusAsync(key) == 200);
        }

        relay.IsCut = true;
        await Wait.UntilAsync(async () => await isolated.MetricAsync("gateway_store_outage") == 1);
        var admitted = 0;
        await Wait.UntilAsync(async () =>
        {
            var reply = await isolated.GetAsync("/x", key.Bearer);
            admitted += reply.Status == 200 ? 1 : 0;
            return reply.Status == 429 && reply.Header("X-RateLimit-Limit") == "4";
        });
        Assert.Equal(2, admitted);
    }

    [Fact]
    public async Task Grace_runs_out()
    {
        var (connected, isolated, relay) = await StartPairAsync("Gateway:OutageGrace=4s");
        var key = await connected.CreateAsync();
        Assert.Equal(200, await isolated.StatusAsync(key));

        relay.IsCut = true;
        await Wait.UntilAsync(async () => await isolated.StatusAsync(key) == 503 && !await isolated.IsReadyAsync());
    }

    [Fact]
    public async Task Gateway_that_starts_before_redis_is_live_and_then_ready()
    {
        Outside.Program("redis-server");
        var redis = Own(new RedisServer(NewFolder()));
        var gateway = await StartAsync($"ConnectionStrings:Redis=redis://{redis.Address}");

        (await Http.GetAsync($"{gateway.Internal}/healthz")).Expect(200);
        Assert.False(await gateway.IsReadyAsync());
        (await gateway.GetAsync("/x", Http.Bearer($"zlk_live_AAAAAAAAAAAA.{new string('A', 43)}"))).Expect(503);

        await redis.StartAsync();
        await Wait.UntilAsync(gateway.IsReadyAsync);
        Assert.Equal(200, await gateway.StatusAsync(await gateway.CreateAsync()));
    }

    [Fact]
    public async Task Flushed_scripts_fail_no_request()
    {
        var redis = await StartRedisAsync();
        var gateway = await StartAsync(redis.Setting);
        var key = await gateway.CreateAsync(new { rate_limit = "4/1m" });
        for (var i = 0; i < 6; i++)
        {
            Assert.Equal("OK", await redis.RunAsync("SCRIPT", "FLUSH"));
            Assert.Equal(i < 4 ? 200 : 429, await gateway.StatusAsync(key));
            await gateway.CreateAsync();
        }
    }

    [Fact]
    public async Task Script_error_refuses_the_request_and_does_not_turn_limits_off()
    {
        var redis = await StartRedisAsync();
        var gateway = await StartAsync(redis.Setting);
        var key = await gateway.CreateAsync(new { rate_limit = "5/1m" });
        Assert.Equal(200, await gateway.StatusAsync(key));

        var counter = await redis.RunAsync("KEYS", "*limit:key*");
        await redis.RunAsync("DEL", counter);
        await redis.RunAsync("LPUSH", counter, "of another type");

        Assert.Equal(503, await gateway.StatusAsync(key));
        Assert.Equal(1, gateway.Logged("The store rejected a call"));
    }

    [Fact]
    public async Task Nodes_drop_their_caches_when_the_store_is_rolled_back_or_emptied()
    {
        var redis = await Own(new RedisServer(NewFolder(), "--save", "")).StartAsync();
        var gateway = await StartAsync(redis.Setting);
        var early = await gateway.CreateAsync();
        await redis.RunAsync("SAVE");
        var late = await gateway.CreateAsync();
        await gateway.Node.Get<IChangeFeed>().WaitForNodesAsync(3);
        Assert.Equal((200, 200), (await gateway.StatusAsync(early), await gateway.StatusAsync(late)));

        await redis.DisposeAsync();
        await redis.StartAsync();
        await Wait.UntilAsync(async () => await gateway.StatusAsync(late) == 401);
        Assert.Equal(200, await gateway.StatusAsync(early));

        await redis.RunAsync("FLUSHALL");
        await Wait.UntilAsync(async () => await gateway.StatusAsync(early) == 401);
        Assert.Equal(2, gateway.Logged("emptied or rolled back"));
    }

    private Task<RedisServer> StartRedisAsync() => Own(new RedisServer(NewFolder(), "--appendonly", "yes", "--appendfsync", "always")).StartAsync();

    private async Task<(TestGateway Connected, TestGateway Isolated, Relay Relay)> StartPairAsync(params string[] changes)
    {
        var redis = await StartRedisAsync();
        var relay = Own(new Relay(redis.Port));
        return (await StartAsync(redis.Setting), await StartAsync([relay.Setting, .. changes]), relay);
    }
}
