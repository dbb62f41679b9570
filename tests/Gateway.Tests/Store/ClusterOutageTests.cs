using Gateway.Store;
using Gateway.Store.Redis;

namespace Gateway.Tests.Store;

[Collection<LightLane>]
public class ClusterOutageTests : Scene
{
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Master_that_is_away_takes_only_its_own_limits_with_it(bool frozen)
    {
        var masters = await RedisServer.StartClusterAsync(this, "--cluster-require-full-coverage", "no");
        var nodes = await StartManyAsync(2, $"ConnectionStrings:Redis={string.Join(',', masters.Select(master => master.Address))}", "Gateway:RateLimits:PerIp=none");
        var store = nodes[0].Node.Get<RedisClient>();
        Task<string> MasterOf(string tag) => store.CallAsync(async database => $"{await database.IdentifyEndpointAsync(store.Key(tag, ""))}");
        var main = await MasterOf(DurableWriter.Tag);
        var away = masters.First(master => master.Address != main);
        async Task<TestKey> KeyCountedOn(string address, string limit)
        {
            var owner = 0;
            while (await MasterOf($"owner:{Digest.Of($"{++owner}")}") != address)
            {
            }

            return await nodes[0].CreateAsync(new { owner = $"{owner}", rate_limit = limit });
        }

        var (busy, exact) = (await KeyCountedOn(away.Address, "1000000/1m"), await KeyCountedOn(main, "5/1h"));
        away.Process!.Signal(frozen ? Child.Freeze : 9);
        var done = false;
        var load = Http.PressAsync(4, async client =>
        {
            Assert.Equal(200, await nodes[client % 2].StatusAsync(busy));
            await Task.Delay(2);
        }, () => Volatile.Read(ref done));
        await Wait.UntilAsync(() => nodes[0].Logged("some rate limits are out of reach") > 0 || load.IsCompleted);

        var statuses = new List<int>();
        for (var i = 0; i < 8; i++)
        {
            statuses.Add(await nodes[i % 2].StatusAsync(exact));
        }

        Assert.Equal([200, 200, 200, 200, 200, 429, 429, 429], statuses);

        // Of several keys, some have their last use on the master that is away.
        for (var i = 0; i < 5; i++)
        {
            var key = await nodes[0].CreateAsync();
            await nodes[0].RevokeAsync(key);
            Assert.Equal(401, await nodes[1].StatusAsync(key));
        }

        Volatile.Write(ref done, true);
        await load;
        Assert.Equal(1, nodes[0].Logged("some rate limits are out of reach"));
    }
}
