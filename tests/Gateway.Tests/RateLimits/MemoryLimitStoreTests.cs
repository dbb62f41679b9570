using Gateway.RateLimits;
using Gateway.RateLimits.Storage;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Time.Testing;

namespace Gateway.Tests.RateLimits;

public class MemoryLimitStoreTests
{
    [Fact]
    public async Task Flood_of_new_addresses_stays_within_the_bound_and_resets_no_one_near_a_limit()
    {
        var store = new MemoryLimitStore(new FakeTimeProvider(), NullLogger<MemoryLimitStore>.Instance);
        async Task<long> TakeAsync(string subject, int permits)
        {
            var window = new Window("ip", new CounterName(subject, "limit"), new Limit(10, TimeSpan.FromHours(1)));
            return (await store.ReserveAsync([window], new ReserveRequest(permits))).Granted;
        }

        await TakeAsync("ip:busy", 9);
        await TakeAsync("key:quiet", 1);

        for (var address = 0; address < 3 * MemoryLimitStore.MaxAddressWindows; address++)
        {
            await TakeAsync($"ip:{address}", 1);
        }

        Assert.Equal(1, await TakeAsync("ip:busy", 10));
        Assert.Equal(9, await TakeAsync("key:quiet", 10));
        Assert.InRange(store.TakeUnsaved(everything: true).Slots.Count, 1, MemoryLimitStore.MaxAddressWindows + 1);
    }

    [Fact]
    public async Task Request_is_answered_in_the_middle_of_a_sweep()
    {
        const int Windows = 200_000;
        var clock = new FakeTimeProvider();
        var store = new MemoryLimitStore(clock, NullLogger<MemoryLimitStore>.Instance);
        Window[] WindowOf(int key) => [new Window("key", new CounterName($"key:{key}", "limit"), new Limit(10, TimeSpan.FromSeconds(1)))];

        // Under a lock that the sweep held, a request that began after the first removal would end after the last.
        await Wait.UntilAsync(async () =>
        {
            for (var key = 0; key < Windows; key++)
            {
                await store.ReserveAsync(WindowOf(key), new ReserveRequest(1));
            }

            clock.Advance(TimeSpan.FromSeconds(2));
            var sweeping = Task.Factory.StartNew(store.RemoveEmpty, TaskCreationOptions.LongRunning);
            SpinWait.SpinUntil(() => store.Count < Windows, Wait.Patience);
            await store.ReserveAsync(WindowOf(0), new ReserveRequest(1));
            var left = store.Count;
            await sweeping;
            return left > 1;
        });
        Assert.Equal(1, store.Count);
    }
}
