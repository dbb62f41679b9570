using Gateway.Store;

namespace Gateway.Tests.Store;

public class EmbeddedSizeTests : Scene
{
    [Fact]
    public async Task Old_segments_are_deleted_under_traffic_and_the_keys_in_them_are_kept()
    {
        string[] small = ["Gateway:Store:EmbeddedMemoryMb=32", "Gateway:Store:Timeout=10s"];
        var gateway = await StartAsync(small);
        var (key, store, value) = (await gateway.CreateAsync(), gateway.Node.Get<StoreClient>(), new byte[1500]);
        var (first, batch) = (Path.Combine(Folder, "data", "Store", "hlog.0"), 0);

        // Counters that expire, each the size of a full window.
        foreach (var exists in new[] { true, false })
        {
            await Wait.UntilAsync(async () =>
            {
                batch++;
                await store.CallAsync(database => Task.WhenAll(Enumerable.Range(0, 500).Select(n => database.StringSetAsync(store.Key($"ip:{batch}:{n}", "limit"), value, TimeSpan.FromSeconds(1)))));
                return File.Exists(first) == exists;
            });
        }

        await gateway.DisposeAsync();
        Assert.Equal(200, await (await StartAsync(small)).StatusAsync(key));
    }
}
