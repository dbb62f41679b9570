using System.Diagnostics;
using Gateway.Billing.Storage;
using Gateway.Keys.Owners;
using Gateway.Store;
using Gateway.Store.Redis;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using StackExchange.Redis;

namespace Gateway.Tests.Billing;

[Collection<Alone>]
public class ExactQuotaTests(SharedRedis redis) : Scene
{
    private const int Quota = 6001;

    [Theory]
    [InlineData("embedded", 1)]
    [InlineData("redis", 3)]
    [InlineData("cluster", 3)]
    [InlineData("redis8", 2)]
    [InlineData("valkey", 2)]
    public async Task Nodes_serve_exactly_the_quota_and_every_figure_equals_the_backends_own(string store, int nodes)
    {
        var (gateway, served) = await PressAsync(nodes, await redis.NamedAsync(store), adjust: null);

        Assert.Equal(Quota, served);
        await Wait.UntilAsync(async () => await UsedAsync(gateway) == Quota);
        Assert.Equal(Quota, (int)(await gateway.ApiAsync("GET", "/api/owners/acme/usage")).Json["units"]!);
        Assert.Equal(Quota, (await gateway.ApiAsync("GET", "/api/usage/export?format=json")).Items.Sum(row => (int)row!["units"]!));
    }

    [Fact]
    public async Task Counter_that_leaves_reservations_out_is_caught()
    {
        static void UseBroken(IServiceCollection services) => services.AddSingleton<RedisClient, ClientThatIgnoresReservations>();

        var (_, served) = await PressAsync(3, await redis.StandaloneAsync(), UseBroken);

        Assert.True(served > Quota, $"{served}");
    }

    [Fact]
    public async Task Units_served_in_an_outage_are_added_afterwards_and_each_node_stops_at_what_was_left()
    {
        var server = await Own(new RedisServer(NewFolder())).StartAsync();
        var nodes = await StartManyAsync(2, server.Setting, "Gateway:RateLimits:Plans:default:Quota=100/month");
        var key = await nodes[0].CreateAsync(new { owner = "acme" });
        await ServeAsync(nodes[0], key, 20);
        await ServeAsync(nodes[1], key, 20);
        await Wait.UntilAsync(async () => await UsedAsync(nodes[0]) == 40);

        server.Process!.Signal(Child.Freeze);
        await Wait.UntilAsync(async () => await nodes[0].MetricAsync("gateway_store_outage") + await nodes[1].MetricAsync("gateway_store_outage") == 2);
        var alone = await Task.WhenAll(nodes.Select(node => ServeAsync(node, key, 100)));
        server.Process.Signal(Child.Thaw);

        Assert.Equal([80, 60], alone);
        await Wait.UntilAsync(async () => (await nodes[0].ApiAsync("GET", "/api/owners/acme")).Status == 200 && await UsedAsync(nodes[0]) == 180);
        await Wait.UntilAsync(async () => await nodes[1].MetricAsync("gateway_store_outage") == 0);
        Assert.Equal(429, await nodes[1].StatusAsync(key));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Killed_node_leaves_only_its_last_seconds_unbilled_and_holds_back_at_most_one_reservation(bool onRedis)
    {
        const int Large = 1_000_000;
        var settings = Settings([.. Usual(), await redis.OrEmbeddedAsync(onRedis), $"Gateway:RateLimits:Plans:default:Quota={Large}/month"]);
        var token = await Child.BootstrapAsync(Child.GatewayCommand, Folder, settings);
        var doomed = await Served.OfAsync(Own(Child.Gateway(Folder, settings)), token);
        var key = await doomed.CreateAsync(new { name = "Steady", owner = "acme" });
        var clock = Stopwatch.StartNew();
        var servedAt = new List<TimeSpan>();
        while (clock.Elapsed < TimeSpan.FromSeconds(5))
        {
            Assert.Equal(200, await doomed.StatusAsync(key));
            servedAt.Add(clock.Elapsed);
        }

        await doomed.Process.DisposeAsync();
        var next = Own(await TestGateway.StartAsync(null, settings));

        var used = await UsedAsync(next);
        var remaining = int.Parse((await next.GetAsync("/x", key.Bearer)).Header("X-Quota-Remaining")!) + 1;
        var heldBack = Large - servedAt.Count - remaining;
        Report($"{servedAt.Count} served, {servedAt.Count - used} unbilled, {heldBack} held back");
        Assert.InRange(used, servedAt.Count(time => time < servedAt[^1] - TimeSpan.FromSeconds(2.5)), servedAt.Count);
        Assert.InRange(heldBack, onRedis ? 0 : used - servedAt.Count, Large / 50);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Client_is_told_to_give_up_only_once_the_quota_is_used(bool onRedis)
    {
        var gateway = await StartAsync(
            [await redis.OrEmbeddedAsync(onRedis), "Gateway:RateLimits:Plans:default:Quota=1000/day", .. Route("dear", "/dear", "Metadata:Cost=500")]);
        var key = await gateway.CreateAsync(new { owner = "acme" });
        var today = DateOnly.FromDateTime(DateTime.UtcNow);
        var others = new QuotaRequest(Account.OfOwner("acme"), today, [new QuotaBound(new(today, today), 1000)], new Statement(999, 1, 0, 0), 500, 500, 0, false);
        await gateway.Node.Get<ILedger>().ReserveAsync(others);
        (await gateway.GetAsync("/dear", key.Bearer)).Expect(200);

        var whileReserved = (await gateway.GetAsync("/dear", key.Bearer)).Expect(429);
        await gateway.Node.Get<ILedger>().ReserveAsync(others with { Statement = new Statement(999, 2, 0, 0), Need = 0, Least = 0 });
        await Wait.UntilAsync(async () => await gateway.StatusAsync(key, "/dear") == 200);
        var onceUsed = (await gateway.GetAsync("/dear", key.Bearer)).Expect(429);

        Assert.Contains("reserved for other requests", whileReserved.Body);
        Assert.Equal("25", whileReserved.Header("Retry-After"));
        Assert.Null(whileReserved.Header("X-Should-Retry"));
        Assert.Contains("is used up", onceUsed.Body);
        Assert.Equal("false", onceUsed.Header("X-Should-Retry"));
    }

    internal static async Task<int> UsedAsync(TestGateway gateway) => (int)(await gateway.QuotaAsync())["used"]!;

    private static Task<int> ServeAsync(TestGateway node, TestKey key, int requests) => Figures.ServeAsync(() => node.StatusAsync(key), requests);

    // Costs of 1, 3 and 7, and a 500 for one request in nine, until nothing has been served for longer than a reservation lasts.
    private async Task<(TestGateway Gateway, int Served)> PressAsync(int count, string store, Action<IServiceCollection>? adjust)
    {
        int[] costs = [1, 3, 7];
        var arrived = 0;
        var served = 0;
        var lastServed = Stopwatch.StartNew();
        var backend = Own(await Backend.ServeAsync(app => app.Run(context =>
        {
            var fails = Interlocked.Increment(ref arrived) % 9 == 0;
            context.Response.StatusCode = fails ? 500 : 200;
            Interlocked.Add(ref served, fails ? 0 : int.Parse(context.Request.Path.Value![1..]));
            lastServed = Stopwatch.StartNew();
            return Task.CompletedTask;
        })));
        var routes = costs.SelectMany(cost => Route($"cost{cost}", $"/{cost}", $"Metadata:Cost={cost}"));
        var settings = Settings([.. Usual(), .. routes, store, Destination(backend.Urls.First()), "Gateway:Store:Timeout=10s"]);
        var nodes = new List<TestGateway>();
        while (nodes.Count < count)
        {
            nodes.Add(Own(await TestGateway.StartAsync(null, settings, adjust)));
        }

        (await nodes[0].ApiAsync("PATCH", "/api/owners/acme", new { quota = $"{Quota}/month" })).Expect(200);
        TestKey[] keys = [await nodes[0].CreateAsync(new { owner = "acme" }), await nodes[0].CreateAsync(new { owner = "acme" })];
        lastServed.Restart();
        await Http.PressAsync(9, async client =>
        {
            var status = await nodes[client % count].StatusAsync(keys[client % 2], $"/{costs[client / 3]}");
            Assert.True(status is 200 or 429 or 500, $"{status}");
            await Task.Delay(status == 429 ? 20 : 0);
        }, () => served >= Quota ? lastServed.Elapsed.TotalSeconds > 2 : lastServed.Elapsed.TotalSeconds > 10);
        return (nodes[0], served);
    }

    private sealed class ClientThatIgnoresReservations(RedisServers servers, StoreSettings settings, StoreMetrics metrics, ILogger<RedisClient> log)
        : RedisClient(servers, settings, metrics, log)
    {
        public override Task<RedisResult> RunAsync(RedisScript script, RedisKey[] keys, RedisValue[] arguments) =>
            base.RunAsync(new RedisScript(script.Text.Replace("bound.used, 0) - bound.reserved", "bound.used, 0)")), keys, arguments);
    }
}
