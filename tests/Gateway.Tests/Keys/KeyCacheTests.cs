using System.Diagnostics.Metrics;
using Gateway.Keys;
using Gateway.Keys.Caching;
using Gateway.Keys.Owners;
using Gateway.Keys.Storage;
using Microsoft.Extensions.Logging.Abstractions;

namespace Gateway.Tests.Keys;

public class KeyCacheTests : Scene
{
    [Theory]
    [InlineData("sha256", "null")]
    [InlineData("sha256", "\"ab\"")]
    [InlineData("name", "null")]
    [InlineData("plan", "null")]
    [InlineData("scope", "{}")]
    [InlineData("rate_limit", "\"fast\"")]
    [InlineData("allowed_ips", "[null]")]
    [InlineData("permissions", "[\"a*b\"]")]
    public async Task Key_with_a_damaged_record_gets_503_and_the_others_work(string field, string json)
    {
        var redis = await Own(new RedisServer(NewFolder())).StartAsync();
        var gateway = await StartAsync(redis.Setting, "Gateway:Store:Prefix=gateway:");
        var damaged = await gateway.CreateAsync();
        TestKey[] others = [await gateway.CreateAsync(), await gateway.CreateAsync(), await gateway.CreateAsync()];
        var record = JsonNode.Parse(await redis.RunAsync("GET", $"gateway:{{keys}}:key:{damaged.Id}"))!;
        record[field] = JsonNode.Parse(json);
        await redis.RunAsync("SET", $"gateway:{{keys}}:key:{damaged.Id}", record.ToJsonString());

        var cache = gateway.Node.Get<KeyCache>();
        var together = await Task.WhenAll(new[] { others[0], damaged, others[1] }.Select(key => cache.Keys.FindAsync(key.Id).AsTask()));

        Assert.Equal([true, false, true], together.Select(lookup => lookup.Answered));
        Assert.Equal(503, await gateway.StatusAsync(damaged));
        Assert.Equal(200, await gateway.StatusAsync(others[2]));
        Assert.Equal(1, gateway.Logged($"The stored record of the key {damaged.Id}"));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Miss_is_answered_while_the_cache_is_half_swept(bool ofEverything)
    {
        const int Keys = 20_000;
        var gateway = await StartAsync();
        var hashes = Enumerable.Range(0, Keys).Select(number => ImportedKeyTests.Hash($"{number}")).ToArray();
        foreach (var some in hashes.Chunk(1000))
        {
            (await gateway.ApiAsync("POST", "/api/keys/import", new { keys = some.Select(sha256 => new { name = "Key", owner = "acme", sha256 }) })).Expect(200);
        }

        using var meter = new Meter("test");
        var cache = new KeyCache(gateway.Node.Get<IKeyStore>(), gateway.Node.Get<IOwnerStore>(), new KeySettings(), meter, NullLogger<KeyCache>.Instance);
        Action sweep = ofEverything ? cache.Clear : () => cache.Forget(new KeyChange("", "", [], Added: false) { Owners = ["acme"] });
        int Sampled() => hashes.Take(40).Count(hash => cache.Keys.Peek(hash) is not null);

        // Under a lock that the sweep held, a miss that began after the first removal would end after the last.
        await Wait.UntilAsync(async () =>
        {
            await Task.WhenAll(hashes.Select(hash => cache.Keys.FindAsync(hash).AsTask()));
            var sweeping = Task.Factory.StartNew(sweep, TaskCreationOptions.LongRunning);
            SpinWait.SpinUntil(() => Sampled() < 40, Wait.Patience);
            var miss = cache.Keys.FindAsync("AAAAAAAAAAAA").AsTask();
            var left = Sampled();
            await Task.WhenAll(sweeping, miss);
            return left > 0;
        });
        Assert.Equal(0, Sampled());
    }
}
