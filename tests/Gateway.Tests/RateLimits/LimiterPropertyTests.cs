using Gateway.RateLimits;
using Gateway.RateLimits.Storage;
using Gateway.Store.Redis;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Time.Testing;
using StackExchange.Redis;

namespace Gateway.Tests.RateLimits;

public sealed class LimiterInMemory : LimiterPropertyTests
{
    private protected override Task<ILimitStore> StoreAsync(TimeProvider clock) => Task.FromResult<ILimitStore>(InMemory(clock));
}

public sealed class LimiterOnRedis(SharedRedis redis) : LimiterPropertyTests
{
    [Fact]
    public async Task Small_limits_decide_alike_on_redis_and_in_memory()
    {
        foreach (var seed in new[] { 104, 105, 106, 107 })
        {
            var onRedis = await NewRunAsync(seed);
            var clock = NewClock();
            var inMemory = new Run(InMemory(clock), clock, seed);

            Assert.Equal(await inMemory.SendAsync(inMemory.Random.NextDouble), await onRedis.SendAsync(onRedis.Random.NextDouble));
        }
    }

    private protected override async Task<ILimitStore> StoreAsync(TimeProvider clock)
    {
        var node = (await StartAsync(await redis.StandaloneAsync())).Node;
        return new RedisLimitStore(node.Get<RedisClient>(), node.Get<RedisHealth>(), new ClockedScript(clock));
    }

    private sealed class ClockedScript(TimeProvider clock)
        : RedisScript(RedisLimitStore.Reserve.Text.Replace("redis.call('TIME')", "{ ARGV[#ARGV - 1], ARGV[#ARGV] }"))
    {
        public override Task<RedisResult> RunAsync(IDatabase database, RedisKey[] keys, RedisValue[] arguments) =>
            base.RunAsync(database, keys, [.. arguments, clock.GetUtcNow().ToUnixTimeSeconds(), clock.GetUtcNow().Ticks % TimeSpan.TicksPerSecond / 10]);
    }
}

/// <summary>The real limiter and each real store, on a clock that the test moves. Each node's own clock is set differently.</summary>
public abstract class LimiterPropertyTests : Scene
{
    private const int Windows = 4;

    public static TheoryData<int> Seeds => [.. Enumerable.Range(1, 16)];

    [Theory]
    [MemberData(nameof(Seeds))]
    public async Task Pressing_client_never_gets_more_than_the_limit_and_gets_nearly_all_of_it(int seed)
    {
        var run = await NewRunAsync(seed);
        var pressure = 3 + (run.Random.NextDouble() * 5);
        var admitted = await run.SendAsync(() => -Math.Log(1 - run.Random.NextDouble()) / pressure);

        AssertNeverOver(admitted, run.Limit);
        Assert.InRange(admitted.Count, Math.Floor(0.95 * run.Limit.Count * Windows), run.Limit.Count * Windows);
    }

    [Theory]
    [MemberData(nameof(Seeds))]
    public async Task Bursts_and_pauses_never_get_more_than_the_limit(int seed)
    {
        var run = await NewRunAsync(seed);
        var pause = 1.0 / Math.Max(2, run.Limit.Count / 3);
        var admitted = await run.SendAsync(() => run.Random.NextDouble() < pause ? run.Random.NextDouble() * run.Limit.Count * 0.4 : run.Random.NextDouble() * 0.1);

        AssertNeverOver(admitted, run.Limit);
        Assert.InRange(admitted.Count, run.Limit.Count, long.MaxValue);
    }

    [Theory]
    [MemberData(nameof(Seeds))]
    public async Task Client_that_spreads_nine_tenths_evenly_is_never_refused(int seed)
    {
        var run = await NewRunAsync(seed);
        var admitted = await run.SendAsync(() => 1 / 0.9);
        Assert.Equal(run.Sent, admitted.Count);
    }

    [Theory]
    [MemberData(nameof(Seeds))]
    public async Task Slow_client_that_speeds_up_to_nine_tenths_is_never_refused(int seed)
    {
        var run = await NewRunAsync(seed);
        var slow = run.Limit.Count / 5;
        var admitted = await run.SendAsync(() => run.Sent < slow ? 6 : 1 / 0.9);
        Assert.Equal(run.Sent, admitted.Count);
    }

    [Fact]
    public async Task Reservations_of_many_keys_do_not_use_up_their_owners_limit()
    {
        var clock = NewClock();
        var owner = Guid.NewGuid().ToString();
        using var limiter = NewLimiter(await StoreAsync(clock), clock);
        for (var key = 0; key < 100; key++)
        {
            var reservation = LimitReservations.ForKey($"{key}", owner, Limits.None, Limits.Parse("1000/1m"), null);
            for (var request = 0; request < 7; request++)
            {
                clock.Advance(TimeSpan.FromMilliseconds(1));
                Assert.Equal(Decision.Admitted, (await limiter.TakeAsync(reservation)).Decision);
            }
        }
    }

    private protected static FakeTimeProvider NewClock() => new(new DateTimeOffset(2030, 1, 1, 0, 0, 0, TimeSpan.Zero));

    private protected static MemoryLimitStore InMemory(TimeProvider clock) => new(clock, NullLogger<MemoryLimitStore>.Instance);

    private protected abstract Task<ILimitStore> StoreAsync(TimeProvider clock);

    private protected async Task<Run> NewRunAsync(int seed)
    {
        var clock = NewClock();
        return new Run(await StoreAsync(clock), clock, seed);
    }

    private static Limiter NewLimiter(ILimitStore store, TimeProvider clock) => new(store, new AlwaysUp(), clock, NullLogger<Limiter>.Instance);

    private static void AssertNeverOver(List<TimeSpan> admitted, Limit limit)
    {
        for (var i = (int)limit.Count; i < admitted.Count; i++)
        {
            Assert.True(admitted[i] - admitted[i - (int)limit.Count] >= limit.Window, $"{limit.Count + 1} requests were admitted within {admitted[i] - admitted[i - (int)limit.Count]} under {limit}");
        }
    }

    private protected sealed class Run
    {
        private readonly FakeTimeProvider _store;
        private readonly (FakeTimeProvider Clock, Limiter Limiter, WindowReservation Reservation)[] _nodes;

        public Run(ILimitStore store, FakeTimeProvider storeClock, int seed)
        {
            _store = storeClock;
            Random = new Random(seed);
            Limit = new Limit(new[] { 1, 7, 20, 100, 101, 300, 1000, 2000 }[seed % 8], TimeSpan.FromSeconds(new[] { 10, 60, 3600 }[Random.Next(3)]));
            var window = new Window("key", new CounterName(Guid.NewGuid().ToString(), ""), Limit);
            _nodes =
            [
                .. Enumerable.Range(0, Random.Next(1, 9)).Select(_ => new FakeTimeProvider(_store.Start.AddMinutes(Random.Next(-600, 600)))).Select(clock =>
                    (clock, NewLimiter(store, clock), new WindowReservation([window]))),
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
                        await each.Limiter.RenewDueAsync();
                    }
                }

                MoveTo(next);
                (node, Sent) = (Random.NextDouble() < stickiness ? node : Random.Next(_nodes.Length), Sent + 1);
                var verdict = await _nodes[node].Limiter.TakeAsync(_nodes[node].Reservation);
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
}
