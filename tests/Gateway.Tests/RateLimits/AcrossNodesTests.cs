using System.Collections.Concurrent;
using System.Diagnostics;

namespace Gateway.Tests.RateLimits;

[Collection<Alone>]
public class AcrossNodesTests(SharedRedis redis) : Scene
{
    [Theory]
    [InlineData(20, "redis")]
    [InlineData(600, "redis")]
    [InlineData(600, "redis8")]
    [InlineData(600, "valkey")]
    public async Task Three_nodes_pressed_at_five_times_a_limit_admit_the_limit_and_no_more(int limit, string store)
    {
        const int Windows = 4;
        var window = TimeSpan.FromSeconds(3);
        var nodes = await StartManyAsync(3, await redis.NamedAsync(store), "Gateway:AccessLog:Enabled=false");
        var (warm, key) = (await nodes[0].CreateAsync(), await nodes[0].CreateAsync(new { rate_limit = $"{limit}/3s" }));
        await Task.WhenAll(Enumerable.Range(0, 90).Select(i => nodes[i % 3].StatusAsync(warm)));

        var (clock, calls, admitted) = (Stopwatch.StartNew(), new List<Task>(), new ConcurrentBag<(TimeSpan Sent, TimeSpan Answered)>());
        async Task Send(TestGateway node)
        {
            var (sent, status) = (clock.Elapsed, await node.StatusAsync(key));
            Assert.True(status is 200 or 429);
            if (status == 200)
            {
                admitted.Add((sent, clock.Elapsed));
            }
        }

        for (var i = 0; i < 5 * limit * Windows; i++)
        {
            await Task.Delay(TimeSpan.FromTicks(Math.Max(0, ((window * i / (5 * limit)) - clock.Elapsed).Ticks)));
            await (i >= 60 ? calls[i - 60] : Task.CompletedTask);
            calls.Add(Send(nodes[i % 3]));
        }

        await Task.WhenAll(calls);

        // A request that was both sent and answered within a span was surely admitted within it.
        var most = admitted.Max(start => admitted.Count(other => other.Sent >= start.Sent && other.Answered < start.Sent + window));
        Report($"{admitted.Count} of {limit * Windows} admitted; at most {most} in one window.");
        Assert.InRange(most, 1, limit);
        Assert.InRange(admitted.Count, 0.95 * limit * Windows, int.MaxValue);
    }

    [Theory]
    [InlineData("redis")]
    [InlineData("redis8")]
    [InlineData("valkey")]
    public async Task Unused_small_limit_admits_exactly_its_count_with_an_exact_header(string store)
    {
        var nodes = await StartManyAsync(3, await redis.NamedAsync(store));
        var key = await nodes[0].CreateAsync(new { rate_limit = "100/1h" });
        var replies = await Task.WhenAll(Enumerable.Range(0, 150).Select(i => nodes[i % 3].GetAsync("/x", key.Bearer)));

        Assert.Equal(Enumerable.Range(0, 100), replies.Where(reply => reply.Status == 200).Select(reply => int.Parse(reply.Header("X-RateLimit-Remaining")!)).Order());
    }

    [Fact]
    public async Task Warm_hot_key_and_a_refused_client_cost_almost_no_round_trips()
    {
        var server = await Own(new RedisServer(NewFolder())).StartAsync();
        var gateway = await StartAsync(server.Setting, "Gateway:AccessLog:Enabled=false");
        foreach (var (limit, status) in new[] { ("1000000/1m", 200), ("1/1h", 429) })
        {
            var key = await gateway.CreateAsync(new { rate_limit = limit });
            async Task<long> ReadsAfter(int requests)
            {
                await Http.PressAsync(8, async _ => Assert.Equal(status, await gateway.StatusAsync(key)), () => Interlocked.Decrement(ref requests) < 0);
                return long.Parse((await server.RunAsync("INFO", "stats")).Split("total_reads_processed:")[1].Split('\r', '\n')[0]);
            }

            await gateway.StatusAsync(key);
            var perRequest = -(await ReadsAfter(1000) - await ReadsAfter(10_000)) / 10_000.0;
            Report($"{perRequest} round trips for each {status}, counted by Redis, with the change feed and usage included.");
            Assert.InRange(perRequest, 0, 0.02);
        }
    }

    [Fact]
    public async Task Limits_hold_in_another_time_zone()
    {
        var settings = Settings([.. Usual(), await redis.StandaloneAsync(), "TZ=Asia/Kathmandu"]);
        var (near, (far, _, _)) = (Own(await TestGateway.StartAsync(null, settings)), await Own(Child.Gateway(Folder, settings, "serve")).ListeningAsync());
        var key = await near.CreateAsync(new { rate_limit = "2/1m", expires_at = DateTime.UtcNow.AddHours(1) });

        (await near.GetAsync("/x", key.Bearer)).Expect(200);
        (await Http.GetAsync($"{far}/x", key.Bearer)).Expect(200);
        var refused = (await Http.GetAsync($"{far}/x", key.Bearer)).Expect(429);
        Assert.InRange(int.Parse(refused.Header("Retry-After")!), 30, 60);
        Assert.InRange(long.Parse(refused.Header("X-RateLimit-Reset")!) - DateTimeOffset.UtcNow.ToUnixTimeSeconds(), 30, 61);
    }
}
