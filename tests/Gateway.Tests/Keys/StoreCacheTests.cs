using Gateway.Keys.Caching;

namespace Gateway.Tests.Keys;

public class StoreCacheTests
{
    [Fact]
    public async Task Miss_that_meets_the_end_of_a_lookup_starts_no_other()
    {
        const int Names = 2000;
        var reads = 0;
        var cache = new StoreCache<string>(10 * Names, ReadAsync, (_, error) => Assert.Fail(error.Message));

        foreach (var name in Enumerable.Range(0, Names).Select(number => $"{number}"))
        {
            var first = cache.FindAsync(name).AsTask();
            var last = first;
            while (!first.IsCompleted)
            {
                last = cache.FindAsync(name).AsTask();
            }

            Assert.Equal(name, (await last).Found);
        }

        Assert.Equal(Names, reads);

        async Task<string?[]> ReadAsync(List<string> names)
        {
            Interlocked.Add(ref reads, names.Count);
            await Task.CompletedTask.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
            return [.. names];
        }
    }
}
