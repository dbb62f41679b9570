using System.Net;
using Gateway.Metering;
using Gateway.Outcomes;
using Gateway.Tests.Billing.Simulated;
using Gateway.Usage;
using Gateway.Usage.Storage;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Time.Testing;

namespace Gateway.Tests.Metering;

public class PaceTests : Scene
{
    [Theory]
    [InlineData(2000, 0, 3)]
    [InlineData(2001, 4, 15)]
    public async Task Statistics_lag_more_than_three_seconds_only_with_over_two_thousand_keys(int keysInUse, double least, double most)
    {
        var services = (await StartAsync()).Node.Services;
        var clock = new FakeTimeProvider(DateTimeOffset.UtcNow);
        var pace = new Pace();
        var recorder = ActivatorUtilities.CreateInstance<UsageRecorder>(services, pace, clock, new InstantStore(services.GetRequiredService<IUsageStore>()));
        var keys = Enumerable.Range(0, keysInUse).Select(number => World.KeyOf(0, null, "default") with { Id = $"{(char)('A' + (number % 32))}{number:D11}" }).ToArray();
        var longest = 0d;
        recorder.Flushed += (_, tally) => longest = Math.Max(longest, (clock.GetUtcNow().ToUnixTimeMilliseconds() - tally.Latest!.First) / 1000d);

        for (var tick = 0; tick < 400; tick++)
        {
            foreach (var key in keys.Where((_, number) => number % 5 == tick % 5))
            {
                recorder.Record(key, Outcome.Ok, new Client(IPAddress.Loopback, "127.0.0.1"));
            }

            clock.Advance(Flusher.Tick);
            recorder.FlushDue();
        }

        // The gateway's totals take one more flush.
        Assert.InRange(longest + Pace.Usual.TotalSeconds, least, most);
        Assert.InRange(pace.OfBills + Flusher.Tick, TimeSpan.Zero, TimeSpan.FromSeconds(2.5));
    }

    /// <summary>Takes each batch at once, so that only the simulated clock decides when.</summary>
    private sealed class InstantStore(IUsageStore real) : IUsageStore
    {
        public int MaxBatchEntries => real.MaxBatchEntries;

        public int ShardOf(string id) => real.ShardOf(id);

        public Task<HourTotals[]> AddAsync(Batch<UsageBatch> batch) => Task.FromResult<HourTotals[]>([]);

        public Task<IReadOnlyList<OutcomeCount>> ReadCountsAsync(string id, UsageStep step, long first, long last) => real.ReadCountsAsync(id, step, first, last);

        public Task<IReadOnlyList<(long Hour, HourTotals Totals)>> ReadHoursAsync(string id, long first, long last) => real.ReadHoursAsync(id, first, last);

        public Task<LastUse?> ReadLastUseAsync(string id) => real.ReadLastUseAsync(id);

        public Task<IReadOnlyList<AddressUse>> ReadAddressesAsync(string id) => real.ReadAddressesAsync(id);

        public Task<IReadOnlyList<string>> NominateBusiestAsync(int count, DateTime now) => real.NominateBusiestAsync(count, now);
    }
}
