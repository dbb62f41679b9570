using System.Collections.Concurrent;
using Gateway.Metering;
using Gateway.Tests.Billing;

namespace Gateway.Tests.Store;

[Collection<LightLane>]
public class SentinelTests : Scene
{
    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Failover_under_load_loses_no_acknowledged_key_or_revocation(bool crash)
    {
        var (primary, sentinels, address) = await SentinelGroup.StartAsync(this, replicas: crash ? 1 : 2);
        var nodes = await StartManyAsync(2, address, "Gateway:RateLimits:Plans:default:Quota=100000000/month");
        var (boss, steady) = (await nodes[0].OperatorAsync(), await nodes[0].CreateAsync(new { owner = "acme" }));
        var served = 2;
        Assert.Equal((200, 200), (await nodes[0].StatusAsync(steady), await nodes[1].StatusAsync(steady)));

        var (acknowledged, done) = (new ConcurrentDictionary<TestKey, int>(), false);
        var load = Http.PressAsync(4, async client =>
        {
            var node = nodes[client % 2];
            var reply = await node.GetAsync("/x", steady.Bearer);
            Interlocked.Increment(ref served);
            Assert.True(reply.Status == 200, reply.Status == 200 ? "" : string.Join('\n', [(await node.LineOfAsync(reply)).ToJsonString(), .. node.Log]));
            if (await node.ApiAsync("POST", "/api/keys", new { name = "During a failover" }, boss) is { Status: 201 } created && TestKey.Of(created.Json) is var key)
            {
                var other = nodes[(client + 1) % 2];
                await other.StatusAsync(key);
                var revoke = client < 2 ? null : await node.ApiAsync("DELETE", $"/api/keys/{key.Id}", caller: boss);
                _ = revoke is { Status: not 200 } || acknowledged.TryAdd(key, revoke is null ? 200 : 401);

                // After a planned failover the old primary goes on answering for a while. No node may stay with it.
                if (revoke is { Status: 200 } && !crash)
                {
                    Assert.NotEqual(200, await other.StatusAsync(key));
                }
            }

            await Task.Delay(10);
        }, () => Volatile.Read(ref done));

        await Wait.UntilAsync(() => acknowledged.Count(key => key.Value == 401) > 5 || load.IsCompleted);
        if (!crash)
        {
            // A sentinel that says nothing must hold nothing up.
            sentinels[2].Process!.Signal(Child.Freeze);
        }

        await (crash ? primary.DisposeAsync().AsTask() : sentinels[0].RunAsync("SENTINEL", "FAILOVER", "keys"));
        await Wait.UntilAsync(async () => !(await sentinels[0].RunAsync("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "keys")).Contains($"{primary.Port}", StringComparison.Ordinal));
        var before = acknowledged.Count(key => key.Value == 401);
        bool Resumed() => acknowledged.Count(key => key.Value == 401) > before + 5 || load.IsCompleted;
        if (await Record.ExceptionAsync(() => Wait.UntilAsync(Resumed)) is not null)
        {
            Assert.Fail(string.Join('\n', [.. nodes.SelectMany(node => node.Log), .. sentinels.Select(sentinel => sentinel.Process!.Output), (await nodes[0].ApiAsync("POST", "/api/keys", new { name = "Late" }, boss)).Code]));
        }

        Volatile.Write(ref done, true);
        await load;

        await Wait.UntilAsync(async () => await ExactQuotaTests.UsedAsync(nodes[0]) >= served);
        await Task.WhenAll(nodes.Select(node => node.Node.Get<Flusher>().FlushAsync()));
        Assert.Equal(served, await ExactQuotaTests.UsedAsync(nodes[0]));

        sentinels[2].Process!.Signal(Child.Thaw);
        var fresh = await StartAsync(address);
        await Wait.UntilAsync(fresh.IsReadyAsync);
        foreach (var (key, status) in acknowledged)
        {
            Assert.Equal(status, await fresh.StatusAsync(key));
        }

        Report($"{acknowledged.Count} acknowledged writes were all kept.");
    }

    [Fact]
    public async Task Write_that_no_replica_confirms_is_not_acknowledged()
    {
        var primary = await Own(new RedisServer(NewFolder(), "--repl-diskless-sync-delay", "0")).StartAsync();
        var replica = await Own(new RedisServer(NewFolder(), "--replicaof", "127.0.0.1", $"{primary.Port}")).StartAsync();
        await Wait.UntilAsync(async () => (await replica.RunAsync("INFO", "replication")).Contains("master_link_status:up", StringComparison.Ordinal));

        // A primary streams to a new replica only from that one's first acknowledgement, up to a second later.
        await primary.RunAsync("SET", "streaming", "yes");
        await Wait.UntilAsync(async () => await replica.RunAsync("GET", "streaming") == "yes");
        var gateway = await StartAsync(primary.Setting);
        var key = await gateway.CreateAsync();

        replica.Process!.Signal(Child.Freeze);
        Assert.Contains("no replica confirmed", (await gateway.ApiAsync("DELETE", $"/api/keys/{key.Id}")).Expect(503).Body);

        replica.Process.Signal(Child.Thaw);
        await gateway.RevokeAsync(key);
    }
}
