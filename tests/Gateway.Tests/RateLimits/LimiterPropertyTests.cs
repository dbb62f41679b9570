using Gateway.RateLimits;
using Gateway.Store;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Time.Testing;
using StackExchange.Redis;

namespace Gateway.Tests.RateLimits;

/// <summary>The real limiter and the real script, on a clock that the test moves. Each node's own clock is set differently.</summary>
public class LimiterPropertyTests(SharedGateway scene, SharedRedis redis) : IClassFixture<SharedGateway>
{
    private const int Windows = 4;

    public static TheoryData<int> Seeds => [.. Enumerable.Range(1, 16)];

    [Theory]
    [MemberData(nameof(Seeds))]
    public async Task Pressing_client_never_gets_more_than_the_limit_and_gets_nearly_all_of_it(int seed)
    {
        var run = new Run(scene.Gateway, seed);
        var pressure = 3 + (run.Random.NextDouble() * 5);
        var admitted = await run.SendAsync(() => -Math.Log(1 - run.Random.NextDouble()) / pressure);

        AssertNeverOver(admitted, run.Limit);
        Assert.InRange(admitted.Count, Math.Floor(0.95 * run.Limit.Count * Windows), run.Limit.Count * Windows);
    }

    [Theory]
    [MemberData(nameof(Seeds))]
    public async Task Bursts_and_pauses_never_get_more_than_the_limit(int seed)
    {
        var run = new Run(scene.Gateway, seed);
        var pause = 1.0 / Math.Max(2, run.Limit.Count / 3);
        var admitted = await run.SendAsync(() => run.Random.NextDouble() < pause ? run.Random.NextDouble() * run.Limit.Count * 0.4 : run.Random.NextDouble() * 0.1);

        AssertNeverOver(admitted, run.Limit);
        Assert.InRange(admitted.Count, run.Limit.Count, long.MaxValue);
    }

    [Theory]
    [MemberData(nameof(Seeds))]
    public async Task Client_that_spreads_nine_tenths_evenly_is_never_refused(int seed)
    {
        var run = new Run(scene.Gateway, seed);
        var admitted = await run.SendAsync(() => 1 / 0.9);
        Assert.Equal(run.Sent, admitted.Count);
    }

    [Theory]
    [MemberData(nameof(Seeds))]
    public async Task Slow_client_that_speeds_up_to_nine_tenths_is_never_refused(int seed)
    {
        var run = new Run(scene.Gateway, seed);
        var slow = run.Limit.Count / 5;
        var admitted = await run.SendAsync(() => run.Sent < slow ? 6 : 1 / 0.9);
        Assert.Equal(run.Sent, admitted.Count);
    }

    [Fact]
    public async Task Reservations_of_many_keys_do_not_use_up_their_owners_limit()
    {
        var node = scene.Gateway.Node;
        var (clock, owner) = (new FakeTimeProvider(DateTimeOffset.UtcNow), Guid.NewGuid().ToString());
        using var limiter = new Limiter(new PermitLedger(node.Get<StoreClient>(), new ClockedScript(clock)), node.Get<StoreHealth>(), clock, node.Get<ILogger<Limiter>>());
        for (var key = 0; key < 100; key++)
        {
            var allowance = node.Get<Allowances>().ForKey($"{key}", owner, Limits.None, Limits.Parse("1000/1m"), null);
            for (var request = 0; request < 7; request++)
            {
                clock.Advance(TimeSpan.FromMilliseconds(1));
                Assert.Equal(Decision.Admitted, (await limiter.TakeAsync(allowance)).Decision);
            }
        }
    }

    [Fact]
    public async Task Script_decides_alike_on_redis_and_the_embedded_store()
    {
        var onRedis = await scene.StartAsync(await redis.StandaloneAsync());
        for (var seed = 101; seed < 105; seed++)
        {
            Run first = new(scene.Gateway, seed), second = new(onRedis, seed);
            Assert.Equal(await first.SendAsync(() => first.Random.NextDouble()), await second.SendAsync(() => second.Random.NextDouble()));
        }
    }

    private static void AssertNeverOver(List<TimeSpan> admitted, Limit limit)
    {
        for (var i = (int)limit.Count; i < admitted.Count; i++)
        {
            Assert.True(admitted[i] - admitted[i - (int)limit.Count] >= limit.Window, $"{limit.Count + 1} requests were admitted within {admitted[i] - admitted[i - (int)limit.Count]} under {limit}");
        }
    }

    private sealed class Run
    {
        private readonly FakeTimeProvider _store = new(new DateTimeOffset(2030, 1, 1, 0, 0, 0, TimeSpan.Zero));
        private readonly (FakeTimeProvider Clock, Limiter Limiter, Allowance Allowance)[] _nodes;

        public Run(TestGateway gateway, int seed)
        {
            Random = new Random(seed);
            Limit = new Limit(new[] { 1, 7, 20, 100, 101, 300, 1000, 2000 }[seed % 8], TimeSpan.FromSeconds(new[] { 10, 60, 3600 }[Random.Next(3)]));
            var (client, name) = (gateway.Node.Get<StoreClient>(), Guid.NewGuid().ToString());
            _nodes =
            [
                .. Enumerable.Range(0, Random.Next(1, 9)).Select(_ => new FakeTimeProvider(_store.Start.AddMinutes(Random.Next(-600, 600)))).Select(clock =>
                    (clock, new Limiter(new PermitLedger(client, new ClockedScript(_store)), gateway.Node.Get<StoreHealth>(), clock, gateway.Node.Get<ILogger<Limiter>>()), new Allowance([new Window("key", client.Key(name, ""), Limit)]))),
            ];
        }

        public Random Random { get; }

        public Limit Limit { get; }

        public int Sent { get; private set; }

        /// <param name="gap">Time to the next request, where 1 is the pace of the limit.</param>
        /// <returns>When each admitted request came.</returns>
        public async Task<List<TimeSpan>> SendAsync(Func<double> gap)
        {
            var (admitted, now, node, sweep) = (new List<TimeSpan>(), TimeSpan.Zero, 0, Limit.Window / 200);
            var stickiness = Random.Next(2) * 0.95;
            for (var (next, nextSweep) = (now, sweep); next < Limit.Window * Windows; next += TimeSpan.FromMicroseconds((long)(gap() * Limit.Window.TotalMicroseconds / Limit.Count)))
            {
                for (; nextSweep <= next; nextSweep += sweep)
                {
                    MoveTo(nextSweep);
                    foreach (var each in _nodes)
                    {
                        await each.Limiter.ReturnUnspentAsync();
                    }
                }

                MoveTo(next);
                (node, Sent) = (Random.NextDouble() < stickiness ? node : Random.Next(_nodes.Length), Sent + 1);
                var verdict = await _nodes[node].Limiter.TakeAsync(_nodes[node].Allowance);
                Assert.NotEqual(Decision.Unknown, verdict.Decision);

                // Reserved permits count from the end of their lease, which is 15 s at most.
                Assert.InRange(verdict.ResetInSeconds, 1, Limit.Window.TotalSeconds + 16);
                admitted.AddRange(verdict.Decision == Decision.Admitted ? [now] : []);
            }

            return admitted;

            void MoveTo(TimeSpan time)
            {
                Array.ForEach([_store, .. _nodes.Select(each => each.Clock)], clock => clock.Advance(time - now));
                now = time;
            }
        }
    }

    private sealed class ClockedScript(TimeProvider clock) : Script(PermitLedger.Reserve.Text.Replace("redis.call('TIME')", "{ ARGV[#ARGV - 1], ARGV[#ARGV] }"))
    {
        public override Task<RedisResult> RunAsync(IDatabase database, RedisKey[] keys, RedisValue[] arguments) =>
            base.RunAsync(database, keys, [.. arguments, clock.GetUtcNow().ToUnixTimeSeconds(), clock.GetUtcNow().Ticks % TimeSpan.TicksPerSecond / 10]);
    }
}
