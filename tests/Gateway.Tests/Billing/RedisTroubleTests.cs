using Gateway.Billing;
using Gateway.Keys.Owners;
using Gateway.Metering;
using Gateway.Store.Redis;
using Microsoft.Extensions.DependencyInjection;

namespace Gateway.Tests.Billing;

/// <summary>Bills and quotas while Redis, or a node on it, is in trouble.</summary>
[Collection<LightLane>]
public class RedisTroubleTests : Scene
{
    private const string Quota = "Gateway:RateLimits:Plans:default:Quota";
    private const string Pending = "gateway_billing_pending_units";

    [Fact]
    public async Task Ten_kills_of_a_busy_node_withhold_no_unit()
    {
        var redis = await StartRedisAsync();
        string[] changes = [redis.Setting, $"{Quota}=10000/month", "Gateway:AccessLog:Enabled=false", .. Route("dear", "/dear", "Metadata:Cost=2")];
        var survivor = await StartAsync(changes);
        var key = await survivor.CreateAsync(new { owner = "acme" });
        for (var kill = 0; kill < 10; kill++)
        {
            var doomed = await Served.OfAsync(Own(Child.Gateway(Folder, Settings([.. Usual(), .. changes]))), "");
            await Task.WhenAll(Enumerable.Range(0, 4).Select(_ => Figures.ServeAsync(() => doomed.StatusAsync(key), 100)));
            await doomed.Process.DisposeAsync();
        }

        var afterKills = await survivor.QuotaAsync();
        await Wait.UntilAsync(async () => (int)(await survivor.QuotaAsync())["reserved"]! == 0);
        var left = (int)(await survivor.QuotaAsync())["remaining"]!;
        var served = 2 * await Figures.ServeAsync(() => survivor.StatusAsync(key, "/dear"), left / 2);
        served += await Figures.ServeAsync(() => survivor.StatusAsync(key), 3);

        Assert.InRange((int)afterKills["reserved"]!, 1, 10_000);
        Assert.Equal(10_000, (int)afterKills["used"]! + (int)afterKills["reserved"]! + (int)afterKills["remaining"]!);
        Assert.Equal(left, served);
        await Wait.UntilAsync(async () => await survivor.BilledAsync() == 10_000);
        await Wait.UntilAsync(() => survivor.Logged("reached 100% of its quota") == 1);
    }

    [Fact]
    public async Task Pause_with_two_requests_in_flight_withholds_no_unit()
    {
        var redis = await StartRedisAsync();
        var gateway = await StartAsync([redis.Setting, $"{Quota}=20/day", .. Route("dear", "/dear", "Metadata:Cost=5")]);
        var key = await gateway.CreateAsync(new { owner = "acme" });
        await Figures.ServeAsync(() => gateway.StatusAsync(key), 3);

        redis.Process!.Signal(Child.Freeze);
        var inFlight = Task.WhenAll(gateway.StatusAsync(key, "/dear"), gateway.StatusAsync(key, "/dear"));
        await Task.Delay(TimeSpan.FromSeconds(1.5));
        redis.Process.Signal(Child.Thaw);

        Assert.All(await inFlight, status => Assert.Equal(200, status));
        Assert.Equal(7, await Figures.ServeAsync(() => gateway.StatusAsync(key), 10));
        await Wait.UntilAsync(async () => await gateway.BilledAsync() == 20);
    }

    [Theory]
    [InlineData("hincrby", 0)]
    [InlineData("hget", 2000)]
    [InlineData("zadd", 2000)]
    public async Task Units_served_while_the_acl_lacks_a_command_are_billed_once(string command, int pending)
    {
        var redis = await StartRedisAsync();
        var gateway = await StartAsync([redis.Setting, .. Route("dear", "/dear", "Metadata:Cost=100")]);
        var key = await gateway.CreateAsync(new { owner = "acme" });

        await redis.RunAsync("ACL", "SETUSER", "default", $"-{command}");
        Assert.Equal(20, await Figures.ServeAsync(() => gateway.StatusAsync(key, "/dear"), 20));
        await gateway.Node.Get<Flusher>().FlushAsync();
        await gateway.Node.Get<Flusher>().FlushAsync();
        var waiting = await gateway.MetricAsync(Pending);
        await redis.RunAsync("ACL", "SETUSER", "default", $"+{command}");
        await gateway.Node.Get<Flusher>().FlushAsync();

        Assert.Equal(pending, waiting);
        Assert.Equal(2000, await gateway.BilledAsync());
        Assert.Equal(0, await gateway.MetricAsync(Pending));
        Assert.Equal(0, await gateway.MetricAsync("gateway_billing_dropped_total"));
        Assert.Equal(0, gateway.Logged("503"));
    }

    [Fact]
    public async Task Statistics_that_redis_rejects_are_counted_as_dropped()
    {
        var redis = await StartRedisAsync();
        var gateway = await StartAsync(redis.Setting, "Gateway:Enforcement=Observe");
        await redis.RunAsync("ACL", "SETUSER", "default", "-hincrby");

        await gateway.LineOfAsync(await gateway.GetAsync("/x"));
        await gateway.Node.Get<Flusher>().FlushAsync();

        // The gateway's usage, its route's count and time, and the roll-out report.
        Assert.Equal(4, await gateway.MetricAsync("gateway_usage_dropped_total"));
    }

    [Fact]
    public async Task Damaged_row_holds_up_its_batch_whole_and_no_other_shard()
    {
        var redis = await StartRedisAsync();
        var gateway = await StartAsync(redis.Setting, "Gateway:Store:Prefix=gateway:");
        var acme = Account.OfOwner("acme");
        var neighbour = Owners().First(owner => Account.OfOwner(owner).Shard == acme.Shard);
        var stranger = Owners().First(owner => Account.OfOwner(owner).Shard != acme.Shard);
        var rows = $"gateway:{{billing{acme.Shard}}}:rows:{acme.Name}:{DateTime.UtcNow:yyyy-M}";
        await redis.RunAsync("SET", rows, "of another type");
        var flusher = gateway.Node.Get<Flusher>();
        await flusher.StopAsync(default);

        foreach (var owner in new[] { neighbour, "acme", stranger })
        {
            await gateway.StatusAsync(await gateway.CreateAsync(new { owner }));
        }

        await flusher.FlushAsync();
        await flusher.FlushAsync();
        int?[] meanwhile = [await gateway.BilledAsync(neighbour), await gateway.BilledAsync(stranger)];
        await redis.RunAsync("DEL", rows);
        await flusher.FlushAsync();

        Assert.Equal([0, 1], meanwhile);
        Assert.Equal(1, await gateway.BilledAsync(neighbour));
        Assert.Equal(1, await gateway.BilledAsync());
        Assert.Equal(1, gateway.Logged("Bills wait in memory"));
    }

    [Theory]
    [InlineData("frozen")]
    [InlineData("full")]
    public async Task Node_that_must_stop_logs_its_units_and_the_command_recovers_them(string trouble)
    {
        var redis = await StartRedisAsync();
        string[] changes = [redis.Setting, .. Route("all", "/{**rest}", "Metadata:Cost=100")];
        var other = await StartAsync(changes);
        var key = await other.CreateAsync(new { owner = "acme" });
        var stopping = await Served.OfAsync(Own(Child.Gateway(Folder, Settings([.. Usual(), .. changes]))), "");
        await stopping.StatusAsync(key);
        await Wait.UntilAsync(async () => await other.BilledAsync() == 100);

        await SetTroubleAsync(redis, trouble, isOn: true);
        Assert.Equal(20, await Figures.ServeAsync(() => stopping.StatusAsync(key), 20));
        await stopping.StopAsync();
        await SetTroubleAsync(redis, trouble, isOn: false);
        await Wait.UntilAsync(async () => await other.BilledAsync() is not null);

        var log = Write("gateway.log", stopping.Process.Output + stopping.Process.Errors);
        var shell = await Shell.OpenAsync(this, other);
        await shell.RunAsync(0, "usage", "recover", log);
        var again = await shell.RunAsync(0, "usage", "recover", log);

        Assert.Matches("fail: .* This node stops with 2000 billed units unwritten", stopping.Process.Errors);
        Assert.Contains(stopping.Process.Errors.Split('\n'), line => UnbilledLine.Read(line).Announced == 2000);
        Assert.StartsWith("Rows added: 0, with 0 units.", again.Output);
        Assert.Equal(2100, await other.BilledAsync());
    }

    [Fact]
    public async Task Node_that_stops_waits_for_a_replica_and_logs_what_none_confirms()
    {
        var primary = await StartRedisAsync("--repl-diskless-sync-delay", "0");
        var replica = await StartRedisAsync("--replicaof", "127.0.0.1", $"{primary.Port}");
        await primary.RunAsync("SET", "streaming", "yes");
        await Wait.UntilAsync(async () => (await primary.RunAsync("INFO", "replication")).Contains("state=online"));
        await primary.RunAsync("SET", "streaming", "still");
        await Wait.UntilAsync(async () => await replica.RunAsync("GET", "streaming") == "still");
        var nodes = await StartManyAsync(2, primary.Setting);
        var key = await nodes[0].CreateAsync(new { owner = "acme" });
        await nodes[0].StatusAsync(key);
        await nodes[1].StatusAsync(key);

        await nodes[0].DisposeAsync();
        replica.Process!.Signal(Child.Freeze);
        await nodes[1].DisposeAsync();

        Assert.Equal(0, nodes[0].Logged("This node stops"));
        Assert.Equal(1, nodes[1].Logged("could confirm that 1 billed units"));
    }

    [Fact]
    public async Task Node_that_has_been_idle_sends_again_what_redis_lost()
    {
        var redis = await StartRedisAsync();
        var gateway = await StartAsync(redis.Setting);
        var key = await gateway.CreateAsync(new { owner = "acme" });
        await redis.RunAsync("SAVE");
        await Figures.ServeAsync(() => gateway.StatusAsync(key), 7);
        await Wait.UntilAsync(async () => await gateway.BilledAsync() == 7);

        await redis.DisposeAsync();
        await redis.StartAsync();

        await Wait.UntilAsync(() => gateway.Logged("This node is sending them again") == 1);
        await Wait.UntilAsync(async () => await gateway.BilledAsync() == 7);
    }

    [Fact]
    public async Task Cluster_master_that_is_away_holds_up_only_its_own_bills()
    {
        var masters = await RedisServer.StartClusterAsync(this, "--cluster-require-full-coverage", "no");
        var gateway = await StartAsync($"ConnectionStrings:Redis={string.Join(',', masters.Select(master => master.Address))}", "Gateway:RateLimits:PerIp=none");
        var store = gateway.Node.Get<RedisClient>();
        Task<string> MasterOf(string tag) => store.CallAsync(async database => $"{await database.IdentifyEndpointAsync(store.Key(tag, ""))}");
        var main = await MasterOf(DurableWriter.Tag);
        var away = masters.First(master => master.Address != main);
        var owners = Owners().Take(40).ToArray();
        var homes = await Task.WhenAll(owners.Select(owner => MasterOf($"billing{Account.OfOwner(owner).Shard}")));
        var cutOff = owners[Array.IndexOf(homes, away.Address)];
        var reachable = owners[Array.IndexOf(homes, main)];
        var ofCutOff = await gateway.CreateAsync(new { owner = cutOff, rate_limit = "none" });
        var ofReachable = await gateway.CreateAsync(new { owner = reachable, rate_limit = "none" });

        away.Process!.Signal(Child.Freeze);
        await Figures.ServeAsync(() => gateway.StatusAsync(ofCutOff), 3);
        await Wait.UntilAsync(async () => await gateway.MetricAsync(Pending) == 3);
        await Figures.ServeAsync(() => gateway.StatusAsync(ofReachable), 5);

        await Wait.UntilAsync(async () => await gateway.BilledAsync(reachable) == 5);
        away.Process.Signal(Child.Thaw);
        await Wait.UntilAsync(async () => await gateway.MetricAsync(Pending) == 0);
        await Wait.UntilAsync(async () => await gateway.BilledAsync(cutOff) == 3);
    }

    [Fact]
    public async Task Quota_is_not_counted_alone_while_its_slot_moves()
    {
        var masters = await RedisServer.StartClusterAsync(this);
        var nodes = await StartManyAsync(2, $"ConnectionStrings:Redis={string.Join(',', masters.Select(master => master.Address))}", $"{Quota}=1/day");
        var key = await nodes[0].CreateAsync(new { owner = "acme" });
        await nodes[0].StatusAsync(key);
        await nodes[0].DisposeAsync();
        var slot = await masters[0].RunAsync("CLUSTER", "KEYSLOT", $"billing{Account.OfOwner("acme").Shard}");
        var counts = await Task.WhenAll(masters.Select(master => master.RunAsync("CLUSTER", "COUNTKEYSINSLOT", slot)));
        var source = masters[Array.FindIndex(counts, count => count != "0")];
        var target = masters.First(master => master != source);
        await target.RunAsync("CLUSTER", "SETSLOT", slot, "IMPORTING", await source.RunAsync("CLUSTER", "MYID"));
        await source.RunAsync("CLUSTER", "SETSLOT", slot, "MIGRATING", await target.RunAsync("CLUSTER", "MYID"));

        var request = nodes[1].StatusAsync(key);
        await Wait.UntilAsync(async () => await nodes[1].MetricAsync("gateway_store_errors_total") > 0);
        await source.RunAsync("CLUSTER", "SETSLOT", slot, "STABLE");

        Assert.Equal(429, await request);
    }

    [Fact]
    public async Task Units_that_redis_lost_after_the_node_forgot_them_are_reported()
    {
        var redis = await StartRedisAsync();
        var clock = new HurriedClock();
        var gateway = Own(await TestGateway.StartAsync(null, Settings([.. Usual(), redis.Setting]), services => services.AddSingleton<TimeProvider>(clock)));
        var key = await gateway.CreateAsync(new { owner = "acme" });
        await redis.RunAsync("SAVE");
        await Figures.ServeAsync(() => gateway.StatusAsync(key), 7);
        await gateway.Node.Get<Flusher>().FlushAsync();
        clock.Skip(TimeSpan.FromMinutes(2));
        await gateway.Node.Get<Flusher>().FlushAsync();

        await redis.DisposeAsync();
        await redis.StartAsync();
        await Wait.UntilAsync(async () => await gateway.StatusAsync(key) == 200);

        await Wait.UntilAsync(() => gateway.Logged("The store has lost 7 billed units") == 1);
        Assert.Equal(7, await gateway.MetricAsync("gateway_billing_dropped_total"));
        Assert.Equal(1, await gateway.BilledAsync());
    }

    [Fact]
    public async Task Full_redis_is_an_outage_for_quotas_that_the_grace_ends_and_the_log_names()
    {
        var redis = await StartRedisAsync();
        var nodes = await StartManyAsync(3, redis.Setting, $"{Quota}=20/day", "Gateway:OutageGrace=3s");
        var key = await nodes[0].CreateAsync(new { owner = "acme" });

        await SetTroubleAsync(redis, "full", isOn: true);
        await Wait.UntilAsync(() => nodes.All(node => node.Logged("Redis is full") == 1));
        var withinGrace = await nodes[0].StatusAsync(key);
        await Task.Delay(TimeSpan.FromSeconds(3));

        Assert.Equal(200, withinGrace);
        Assert.All(await Task.WhenAll(nodes.Select(node => node.StatusAsync(key))), status => Assert.Equal(503, status));
        Assert.Equal(1, await nodes[1].MetricAsync("gateway_store_outage"));
        Assert.Equal(1, await nodes[1].MetricAsync("gateway_store_full"));
        Assert.Equal(0, nodes.Sum(node => node.Logged("Cluster master")));

        await SetTroubleAsync(redis, "full", isOn: false);
        await Wait.UntilAsync(async () => await nodes[1].MetricAsync("gateway_store_outage") == 0 && await nodes[1].BilledAsync() == 1);
        Assert.Equal(19, await Figures.ServeAsync(() => nodes[1].StatusAsync(key), 25));
    }

    [Fact]
    public async Task Units_that_do_not_fit_in_memory_are_reported_as_dropped()
    {
        var redis = await StartRedisAsync();
        var gateway = await StartAsync(redis.Setting);
        var key = await gateway.CreateAsync();
        await gateway.Node.Get<Flusher>().StopAsync(default);
        var account = Account.OfKey(key.Id);
        for (var route = 0; route < BillRecorder.MaxSubjects; route++)
        {
            gateway.Node.Get<Biller>().Bill(new PendingBill(account, new DateOnly(2031, 3, 3), new Price($"{route}", 1), 1, null, default) { Taken = 1 });
        }

        var line = await gateway.LineOfAsync((await gateway.GetAsync("/x", key.Bearer)).Expect(200));

        Assert.Null(line["units"]);
        Assert.Equal(1, await gateway.MetricAsync("gateway_billing_dropped_total"));
        Assert.Equal(1, gateway.Logged("served and not billed"));
        await gateway.Node.Get<Flusher>().FlushAsync();
    }

    private static IEnumerable<string> Owners() => Enumerable.Range(0, 1000).Select(number => $"customer-{number}");

    private static async Task SetTroubleAsync(RedisServer redis, string trouble, bool isOn)
    {
        if (trouble == "full")
        {
            await redis.RunAsync("CONFIG", "SET", "maxmemory", isOn ? "1" : "0");
        }
        else
        {
            redis.Process!.Signal(isOn ? Child.Freeze : Child.Thaw);
        }
    }

    private Task<RedisServer> StartRedisAsync(params string[] options) => Own(new RedisServer(NewFolder(), ["--save", "", .. options])).StartAsync();
}
