using System.Collections.Concurrent;
using System.Diagnostics;
using Gateway.Keys.Caching;
using Gateway.Tokens;

namespace Gateway.Tests.Keys;

[Collection<Alone>]
public class RevocationTests(SharedRedis redis) : Scene
{
    [Theory]
    [InlineData("redis", 40)]
    [InlineData("redis8", 12)]
    [InlineData("valkey", 12)]
    public async Task Revoked_key_is_refused_on_every_node(string store, int rounds)
    {
        var nodes = await StartManyAsync(3, await redis.NamedAsync(store), "Gateway:AccessLog:Enabled=false");
        var (boss, slowest) = (await nodes[0].OperatorAsync(), TimeSpan.Zero);
        for (var round = 0; round < rounds; round++)
        {
            var key = await nodes[round % 3].CreateAsync(caller: boss);
            var (warm, refused, returned) = (new ConcurrentDictionary<int, bool>(), new ConcurrentDictionary<int, bool>(), false);
            var load = Http.PressAsync(6, async client =>
            {
                var (late, status) = (Volatile.Read(ref returned), await nodes[client % 3].StatusAsync(key, "/api/billing"));
                Assert.False(late && status == 200, $"Node {client % 3} accepted a request sent after the change returned.");
                _ = late ? refused.TryAdd(client, true) : status == 200 && warm.TryAdd(client, true);
            }, () => refused.Count == 6);
            await Wait.UntilAsync(() => warm.Count == 6);

            // Edits make the same promise.
            var clock = Stopwatch.StartNew();
            (await nodes[(round + 1) % 3].ApiAsync(round % 4 == 0 ? "PATCH" : "DELETE", $"/api/keys/{key.Id}", round % 4 == 0 ? new { scope = "READ" } : null, boss)).Expect(200);
            Volatile.Write(ref returned, true);
            slowest = clock.Elapsed > slowest ? clock.Elapsed : slowest;
            await load;
        }

        Report($"The slowest change returned in {slowest.TotalMilliseconds:0} ms.");
    }

    [Fact]
    public async Task Lookup_in_flight_during_a_revoke_does_not_put_the_old_record_back()
    {
        var (cache, relay, gateway) = await StartBehindRelayAsync();
        var key = await gateway.CreateAsync();
        await gateway.Node.Get<IChangeFeed>().WaitForNodesAsync(2);

        relay.IsCut = true;
        var lookup = cache.Keys.FindAsync(key.Id);
        cache.Keys.Forget([key.Id], recordsWereAdded: false);
        relay.IsCut = false;

        Assert.NotNull((await lookup).Found);
        Assert.Null(cache.Keys.Peek(key.Id));
    }

    [Fact]
    public async Task Concurrent_misses_share_one_lookup_and_a_flood_neither_evicts_nor_multiplies()
    {
        var server = await Own(new RedisServer(NewFolder())).StartAsync();
        var gateway = await StartAsync(server.Setting, "Gateway:Keys:CacheSize=100");
        var (cache, key) = (gateway.Node.Get<KeyCache>(), await gateway.CreateAsync());
        await gateway.Node.Get<IChangeFeed>().WaitForNodesAsync(2);

        // Writing the operator key's use also reads a value, which would count as a lookup.
        await gateway.FlushAsync();
        async Task<int> Lookups(Func<int, string> name, int count)
        {
            await server.RunAsync("CONFIG", "RESETSTAT");
            Assert.All(await Task.WhenAll(Enumerable.Range(0, count).Select(i => cache.Keys.FindAsync(name(i)).AsTask())), found => Assert.True(found.Answered));
            var stats = await server.RunAsync("INFO", "commandstats");
            int Calls(string command) => stats.Split($"cmdstat_{command}:calls=") is [_, var rest] ? int.Parse(rest.Split(',')[0]) : 0;

            // The feed's script reads two values and the time at each run.
            return Calls("mget") + Calls("get") - (2 * Calls("time"));
        }

        Assert.Equal(1, await Lookups(_ => key.Id, 500));
        Assert.InRange(await Lookups(_ => Token.NewId(), 15_000), 1, 1500);
        Assert.NotNull(cache.Keys.Peek(key.Id));
    }

    private async Task<(KeyCache Cache, Relay Relay, TestGateway Gateway)> StartBehindRelayAsync()
    {
        var relay = Own(new Relay((await Own(new RedisServer(NewFolder())).StartAsync()).Port));
        var gateway = await StartAsync(relay.Setting, "Gateway:Store:Timeout=10s");
        return (gateway.Node.Get<KeyCache>(), relay, gateway);
    }
}
