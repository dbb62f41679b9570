using Gateway.Keys;
using Gateway.Metering;
using Gateway.RateLimits;
using Gateway.Tests.Billing.Simulated;
using StackExchange.Redis;

namespace Gateway.Tests.Metering;

/// <summary>One node with many steady customers, against the real scripts on a simulated clock.</summary>
public class RenewalTests(SharedRedis redis) : Scene
{
    private const int Customers = 100;

    private static readonly RateLimitSettings Plans = new()
    {
        Plans = new Dictionary<string, Plan> { ["default"] = new() { Quota = Quota.Parse("1000000/month") } },
    };

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task In_a_steady_state_no_request_waits_and_renewals_share_calls(bool ofQuotas)
    {
        await using var connection = await ConnectionMultiplexer.ConnectAsync((await redis.StandaloneAsync()).Split('=', 2)[1]);
        var keys = Enumerable.Range(0, Customers).Select(number => World.KeyOf(number, $"customer-{number}", "default")).ToArray();

        await OneThread.RunAsync(thread =>
        {
            var timeline = new Timeline(new DateTimeOffset(2031, 3, 3, 0, 0, 0, TimeSpan.Zero), thread);
            var store = new SimulatedRedis(connection.GetDatabase(), timeline.Clock, script => script);
            var link = new Link(store, timeline, new Random(1)) { Latency = TimeSpan.FromMilliseconds(2) };
            var node = new SimulatedNode(1, link, $"renewals-{Guid.NewGuid():N}:", timeline.Clock, hasGrace: false, isCluster: false);
            bool IsAnsweredAtOnce(KeyRecord key) =>
                ofQuotas ? node.TakeAsync(key, Plans, "all", 1).AsTask().IsCompleted : node.TakeLimitAsync(key, Plans).AsTask().IsCompleted;

            // Each customer sends two requests a second.
            int RequestsThatWait(int seconds)
            {
                var waited = 0;
                for (var tick = 0; tick < 10 * seconds; tick++)
                {
                    waited += keys.Where((_, number) => number % 5 == tick % 5).Count(key => !IsAnsweredAtOnce(key));
                    node.Tick();
                    timeline.Pass(Flusher.Tick);
                }

                return waited;
            }

            var atFirst = RequestsThatWait(seconds: 40);
            var callsBefore = link.Calls;
            var later = RequestsThatWait(seconds: 60);

            Report($"{atFirst} requests waited at first. Then {link.Calls - callsBefore} calls served {120 * Customers} requests.");
            Assert.InRange(atFirst, Customers, int.MaxValue);
            Assert.Equal(0, later);
            Assert.InRange(link.Calls - callsBefore, 1, 0.02 * 120 * Customers);
            store.DeleteAll();
        });
    }
}
