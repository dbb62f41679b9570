using Gateway.Store;
using StackExchange.Redis;

namespace Gateway.Tests.Store;

public class EmbeddedSizeTests : Scene
{
    private const long Mb = 1 << 20;

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Files_stay_bounded_under_records_that_expire_and_the_keys_in_them_are_kept(bool hashes)
    {
        string[] small = ["Gateway:Store:EmbeddedMemoryMb=32", "Gateway:Store:Timeout=10s"];
        var gateway = await StartAsync(small);
        var (key, revoked) = (await gateway.CreateAsync(new { owner = "acme" }), await gateway.CreateAsync(new { owner = "acme" }));
        await gateway.RevokeAsync(revoked);
        var (store, files, compaction) = (gateway.Node.Get<StoreClient>(), gateway.Node.Get<StoreLocation>().Running!, gateway.Node.Get<Compaction>());

        // Limit counters are strings, and usage is kept in hashes. A round writes 24 MB, and ends once all of it has expired.
        async Task WriteRoundAsync()
        {
            var (value, life, round) = (new byte[3000], TimeSpan.FromMilliseconds(200), Guid.NewGuid());
            RedisKey[] names = [.. Enumerable.Range(0, 8000).Select(n => store.Key($"{round}:{n}", "counter"))];
            foreach (var some in names.Chunk(500))
            {
                await store.CallAsync(database => Task.WhenAll(some.SelectMany(IEnumerable<Task<bool>> (name) =>
                    hashes ? [database.HashSetAsync(name, "field", value), database.KeyExpireAsync(name, life)] : [database.StringSetAsync(name, value, life)])));
            }

            await Wait.UntilAsync(async () => !await store.CallAsync(database => database.KeyExistsAsync(names[^1])));
        }

        await Wait.UntilAsync(async () =>
        {
            await WriteRoundAsync();
            return files.Garnet.store.Log.BeginAddress > Mb;
        });

        // It runs by itself, then. From here it runs between the rounds, so that the machine's speed does not decide the sizes.
        await compaction.StopAsync(CancellationToken.None);
        var sizes = new List<long>();
        for (var round = 0; round < 20; round++)
        {
            await WriteRoundAsync();
            await compaction.RunIfDueAsync(files, CancellationToken.None);
            sizes.Add(files.LogBytes / Mb);
        }

        Report($"Megabytes after each round: {string.Join(' ', sizes)}");
        Assert.InRange(sizes[^10..].Max(), 1, 240);
        await gateway.DisposeAsync();
        gateway = await StartAsync(small);
        Assert.Equal((200, 401), (await gateway.StatusAsync(key), await gateway.StatusAsync(revoked)));
        Assert.Equal(2, (await gateway.ApiAsync("GET", "/api/keys?owner=acme")).Items.Count);
    }
}
