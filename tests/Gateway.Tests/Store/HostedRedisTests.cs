using System.Net;
using System.Text.RegularExpressions;
using Gateway.RateLimits;
using Gateway.Tests.Doctor;
using Gateway.Tests.Keys;
using Gateway.Tests.SignIn;

namespace Gateway.Tests.Store;

[Collection<TrafficLane>]
public class HostedRedisTests : Scene
{
    [Fact]
    public async Task Replica_without_wait_costs_one_warning_and_no_write()
    {
        var primary = await StartRedisAsync("--rename-command", "WAIT", "", "--repl-diskless-sync-delay", "0");
        await StartRedisAsync("--replicaof", "127.0.0.1", $"{primary.Port}");
        await Wait.UntilAsync(async () => (await primary.RunAsync("INFO", "replication")).Contains("state=online"));
        var gateway = await StartAsync(primary.Setting);

        await gateway.RevokeAsync(await gateway.CreateAsync());

        Assert.Equal(1, gateway.Logged("does not allow WAIT"));
        Assert.Contains("does not allow WAIT", (await DoctorTests.RunAsync(this, 0, primary.Setting)).Output);
    }

    [Fact]
    public async Task No_command_has_more_arguments_than_a_service_takes()
    {
        var hosted = Own(new HostedRedis(await StartRedisAsync()));
        var gateway = await StartAsync(hosted.Setting, "Gateway:Store:Timeout=10s");
        object Row(int n, string owner) => new { name = "Imported", owner, sha256 = ImportedKeyTests.Hash($"secret-{n}") };

        (await gateway.ApiAsync("POST", "/api/keys/import", new { keys = Enumerable.Range(0, 1000).Select(n => Row(n, $"owner {n}")) })).Expect(200);
        (await gateway.ApiAsync("POST", "/api/keys/import", new { keys = Enumerable.Range(1000, 1000).Select(n => Row(n, "acme")) })).Expect(200);
        await Task.WhenAll(Enumerable.Range(0, 8).Select(async client =>
        {
            for (var n = client; n < 2000; n += 8)
            {
                (await gateway.GetAsync("/x", Http.Bearer($"secret-{n}"), $"X-Forwarded-For: 2001:db8:{n:x}::1")).Expect(200);
            }
        }));
        var revoked = await gateway.ApiAsync("DELETE", "/api/owners/acme/keys");
        await gateway.DisposeAsync();

        Assert.Equal(1000, (int)revoked.Json["revoked"]!);
        Assert.Equal(0, hosted.TooLong);
    }

    [Fact]
    public async Task Service_that_hides_its_slots_fails_no_request()
    {
        var hosted = Own(new HostedRedis(await StartRedisAsync()) { HasSlots = true });
        var gateway = await StartAsync(hosted.Setting, "Gateway:Store:Timeout=10s");
        var limiter = gateway.Node.Get<Limiter>();
        Task<Verdict[]> AskTogetherAsync() => Task.WhenAll(Enumerable.Range(0, 500)
            .Select(key => limiter.TakeAsync(LimitReservations.ForKey($"{key}", null, Limits.Parse("2/1h"), Limits.None, null)).AsTask()));

        Verdict[] within = [.. await AskTogetherAsync(), .. await AskTogetherAsync()];
        var refusedAtFirst = hosted.MixedSlots;
        var over = await AskTogetherAsync();

        Assert.All(within, verdict => Assert.Equal(Decision.Admitted, verdict.Decision));
        Assert.All(over, verdict => Assert.Equal(Decision.Refused, verdict.Decision));
        Assert.InRange(refusedAtFirst, 1, 20);
        Assert.Equal(refusedAtFirst, hosted.MixedSlots);
    }

    [Fact]
    public async Task Commands_that_came_after_redis_6_0_are_not_needed()
    {
        string[] later = ["ZMSCORE", "GETDEL", "GETEX", "SMISMEMBER", "ZRANGESTORE", "HRANDFIELD", "LMOVE", "COPY", "EVAL_RO", "EVALSHA_RO", "EXPIRETIME", "CONFIG"];
        var gateway = await StartAsync((await StartRedisAsync([.. later.SelectMany(command => new[] { "--rename-command", command, "" })])).Setting);
        var admin = await gateway.CreateAsync(new { owner = "acme" });
        var session = SingleSignOnTests.SessionOf(await PortalTests.SpendAsync(await PortalTests.LinkAsync(gateway)))!;

        Assert.Single((await gateway.ApiAsync("GET", $"/api/audit?key_id={admin.Id}", caller: admin)).Expect(200).Items);
        foreach (var page in new[] { "/", $"/keys/{admin.Id}", "/audit", "/failures" })
        {
            (await Http.GetAsync(gateway.Admin + page, session)).Expect(200);
        }

        Assert.Equal(0, await gateway.MetricAsync("gateway_store_errors_total"));
    }

    [Fact]
    public async Task Flood_of_new_addresses_leaves_a_small_redis_to_keys_and_revocations()
    {
        var server = await StartRedisAsync();
        var gateway = await StartAsync(server.Setting, "Gateway:RateLimits:PerIp=100/1h", "Gateway:OutageGrace=0s", "Gateway:Store:Timeout=10s");
        var steady = await gateway.CreateAsync();
        var used = long.Parse(Regex.Match(await server.RunAsync("INFO", "memory"), @"used_memory:(\d+)").Groups[1].Value);
        await server.RunAsync("CONFIG", "SET", "maxmemory", $"{used + (2 << 20)}");
        await Task.Delay(TimeSpan.FromSeconds(5));
        var addresses = 0;
        var boss = await gateway.OperatorAsync();
        string NewAddress() => $"X-Forwarded-For: {new IPAddress(0x0A + ((uint)Interlocked.Increment(ref addresses) << 8))}";
        var flood = Http.PressAsync(4, async _ => (await gateway.GetAsync("/x", NewAddress())).Expect(401), () => addresses > 25_000);

        while (!flood.IsCompleted)
        {
            var fresh = TestKey.Of((await Http.SendAsync("POST", $"{gateway.Admin}/api/keys", """{"name":"a"}""", boss.Bearer, NewAddress())).Expect(201).Json);
            (await gateway.GetAsync("/x", fresh.Bearer, NewAddress())).Expect(200);
            (await Http.SendAsync("DELETE", $"{gateway.Admin}/api/keys/{fresh.Id}", null, boss.Bearer, NewAddress())).Expect(200);
            (await gateway.GetAsync("/x", fresh.Bearer, NewAddress())).Expect(401);
            (await gateway.GetAsync("/x", steady.Bearer, NewAddress())).Expect(200);
            await Task.Delay(100);
        }

        await flood;
        Assert.Equal(1, gateway.Logged("two things give way"));
    }

    [Fact]
    public async Task Redis_that_is_quite_full_makes_no_key_and_still_revokes_one()
    {
        var server = await StartRedisAsync();
        var nodes = await StartManyAsync(2, server.Setting);
        var key = await nodes[0].CreateAsync();
        await nodes[0].OperatorAsync();

        await server.RunAsync("CONFIG", "SET", "maxmemory", "1");

        Assert.Contains("OOM", (await nodes[0].ApiAsync("POST", "/api/keys", new { name = "a" })).Expect(503).Body);
        Assert.Equal(200, await nodes[1].StatusAsync(key));
        await nodes[0].RevokeAsync(key);
        Assert.Equal(401, await nodes[1].StatusAsync(key));
        Assert.Contains("maxmemory", (await DoctorTests.RunAsync(this, 1, server.Setting)).Output);
    }

    [Fact]
    public async Task Revokes_wait_while_the_keys_slot_is_resharded()
    {
        var masters = await RedisServer.StartClusterAsync(this);
        var gateway = await StartAsync($"ConnectionStrings:Redis={string.Join(',', masters.Select(master => master.Address))}");
        var keys = new List<TestKey>();
        while (keys.Count < 40)
        {
            keys.Add(await gateway.CreateAsync());
        }

        var slot = await masters[0].RunAsync("CLUSTER", "KEYSLOT", "keys");
        var counts = await Task.WhenAll(masters.Select(master => master.RunAsync("CLUSTER", "COUNTKEYSINSLOT", slot)));
        var source = masters[Array.FindIndex(counts, count => count != "0")];
        var target = masters.First(master => master != source);
        var targetId = await target.RunAsync("CLUSTER", "MYID");
        await target.RunAsync("CLUSTER", "SETSLOT", slot, "IMPORTING", await source.RunAsync("CLUSTER", "MYID"));
        await source.RunAsync("CLUSTER", "SETSLOT", slot, "MIGRATING", targetId);
        var doctor = await DoctorTests.RunAsync(this, 0, $"ConnectionStrings:Redis={source.Address}");
        Assert.Contains("being moved", doctor.Output);

        var revoking = Task.Run(async () =>
        {
            foreach (var key in keys)
            {
                await gateway.RevokeAsync(key);
            }
        });
        while (await source.RunAsync("CLUSTER", "GETKEYSINSLOT", slot, "10") is { Length: > 0 } names)
        {
            await source.RunAsync(["MIGRATE", "127.0.0.1", $"{target.Port}", "", "0", "5000", "KEYS", .. names.Split('\n')]);
            await Task.Delay(200);
        }

        foreach (var master in masters.Prepend(target))
        {
            await master.RunAsync("CLUSTER", "SETSLOT", slot, "NODE", targetId);
        }

        await revoking;
        Assert.Equal(40, (await gateway.ApiAsync("GET", "/api/keys?status=revoked")).Items.Count);
    }

    [Fact]
    public async Task Plan_whose_requests_are_used_up_is_an_outage_with_its_grace()
    {
        var hosted = Own(new HostedRedis(await StartRedisAsync()));
        var gateway = await StartAsync(hosted.Setting);
        var key = await gateway.CreateAsync();
        Assert.Equal(200, await gateway.StatusAsync(key));

        hosted.IsUsedUp = true;

        await Wait.UntilAsync(() => gateway.Logged("Store outage") == 1);
        Assert.Equal(200, await gateway.StatusAsync(key));
        Assert.Equal(1, gateway.Logged("max requests limit exceeded"));
        Assert.Matches("failed +Redis: .*(quota of requests|limit exceeded)", (await DoctorTests.RunAsync(this, 1, hosted.Setting)).Output);
    }

    [Fact]
    public async Task Private_ca_is_named_as_the_cause_and_can_be_trusted()
    {
        Certificates.Write(Folder);
        var port = Outside.FreePort();
        await StartRedisAsync("--tls-port", $"{port}", "--tls-cert-file", $"{Folder}/tls.crt", "--tls-key-file", $"{Folder}/tls.key", "--tls-auth-clients", "no");
        var address = $"ConnectionStrings:Redis=rediss://localhost:{port}";

        var untrusted = await DoctorTests.RunAsync(this, 1, address);
        var gateway = await StartAsync(address, $"Gateway:Store:CaFile={Folder}/tls.crt");

        Assert.Contains("its TLS certificate is not trusted", untrusted.Output);
        Assert.Equal(200, await gateway.StatusAsync(await gateway.CreateAsync()));
    }

    private Task<RedisServer> StartRedisAsync(params string[] options) => Own(new RedisServer(NewFolder(), options)).StartAsync();
}
