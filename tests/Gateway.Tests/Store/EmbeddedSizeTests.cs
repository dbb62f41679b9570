using Gateway.Store;

namespace Gateway.Tests.Store;

public class EmbeddedSizeTests : Scene
{
    [Fact]
    public async Task Directory_shrinks_again_after_counters_that_expire()
    {
        var gateway = await StartAsync("Gateway:Store:EmbeddedMemoryMb=32", "Gateway:Store:Timeout=10s");
        var (key, store, value) = (await gateway.CreateAsync(), gateway.Node.Get<StoreClient>(), new byte[1500]);
        long Megabytes() => new DirectoryInfo(Path.Combine(Folder, "data")).EnumerateFiles("*", SearchOption.AllDirectories).Sum(file => file.Exists ? file.Length : 0) >> 20;

        // About 400 MB of values, each the size of a full window.
        for (var batch = 0; batch < 270; batch++)
        {
            await store.CallAsync(database => Task.WhenAll(Enumerable.Range(0, 1000).Select(n => database.StringSetAsync(store.Key($"ip:{batch}:{n}", "limit"), value, TimeSpan.FromSeconds(1)))));
        }

        // Compaction follows checkpoints, so the traffic goes on.
        await Wait.UntilAsync(async () =>
        {
            await store.CallAsync(database => Task.WhenAll(Enumerable.Range(0, 300).Select(n => database.StringSetAsync(store.Key($"ip:{n}", "limit"), value, TimeSpan.FromSeconds(1)))));
            return Megabytes() < 200;
        });
        Report($"{Megabytes()} MB on disk.");
        Assert.Equal(200, await gateway.StatusAsync(key));
    }
}
