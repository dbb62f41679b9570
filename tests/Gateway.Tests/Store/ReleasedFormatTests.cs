using System.Formats.Tar;
using System.IO.Compression;

namespace Gateway.Tests.Store;

/// <summary>
/// What 1.1 and 1.2 stored, which every later release must open. The files in Format2 and Format3 are never to be made again:
/// a data directory with its backup, a Redis dump whose lasting keys had their expiry removed, and what the API said of each at
/// that time. Their tokens open nothing else.
/// </summary>
public class ReleasedFormatTests : Scene
{
    [Theory]
    [InlineData(2)]
    [InlineData(3)]
    public async Task Data_directory_opens_whole(int format)
    {
        await using var archive = new GZipStream(File.OpenRead(Fixture(format, "data.tar.gz")), CompressionMode.Decompress);
        await TarFile.ExtractToDirectoryAsync(archive, Folder, overwriteFiles: false);

        await AssertWholeAsync(Expected(format, "embedded"));
    }

    [Theory]
    [InlineData(2)]
    [InlineData(3)]
    public async Task Redis_dump_opens_whole(int format)
    {
        var folder = NewFolder();
        File.Copy(Fixture(format, "dump.rdb"), Path.Combine(folder, "dump.rdb"));
        var redis = await Own(new RedisServer(folder)).StartAsync();

        await AssertWholeAsync(Expected(format, "redis"), redis.Setting);
    }

    [Fact]
    public async Task Backup_of_version_2_imports()
    {
        var gateway = await StartAsync();
        var shell = await Shell.OpenAsync(this, gateway);

        await shell.KeysAsync("import", Fixture(2, "backup.json"));

        // A backup holds no counts, so the quota that was used up is whole again.
        foreach (var (token, status) in Expected(2, "embedded")["tokens"]!.AsObject())
        {
            var withCounts = (int)status!;
            (await gateway.GetAsync("/x", Http.Bearer(token))).Expect(withCounts == 429 ? 200 : withCounts);
        }
    }

    [Fact]
    public async Task Backup_of_version_3_imports_with_its_bills_and_credits()
    {
        var expected = Expected(3, "embedded");
        var gateway = await StartAsItWasAsync(expected);
        var shell = await Shell.OpenAsync(this, gateway);

        await shell.KeysAsync("import", Fixture(3, "backup.json"));

        foreach (var call in new[] { "/api/owners/acme/usage", "/api/owners/prepaid/usage", "/api/owners/prepaid/credits" })
        {
            AssertHolds(expected["replies"]![call], (await gateway.ApiAsync("GET", call)).Expect(200).Json, call);
        }

        await AssertTokensAsync(gateway, expected);
    }

    private static string Fixture(int format, string name) => Outside.InRepository($"tests/Gateway.Tests/Store/Format{format}/{name}");

    private static JsonNode Expected(int format, string store) => JsonNode.Parse(File.ReadAllText(Fixture(format, $"{store}.json")))!;

    private static async Task AssertTokensAsync(TestGateway gateway, JsonNode expected)
    {
        foreach (var (token, status) in expected["tokens"]!.AsObject())
        {
            (await gateway.GetAsync("/x", Http.Bearer(token))).Expect((int)status!);
        }
    }

    // A later release may add fields.
    private static void AssertHolds(JsonNode? expected, JsonNode? found, string path)
    {
        switch (expected)
        {
            case JsonObject fields:
                Assert.All(fields, field => AssertHolds(field.Value, found?[field.Key], $"{path}.{field.Key}"));
                break;
            case JsonArray items:
                Assert.True(items.Count == found?.AsArray().Count, $"{path} has {found}");
                Assert.All(items, (item, at) => AssertHolds(item, found[at], $"{path}[{at}]"));
                break;
            default:
                Assert.True(JsonNode.DeepEquals(expected, found), $"{path} is {found}, and was {expected}");
                break;
        }
    }

    private Task<TestGateway> StartAsItWasAsync(JsonNode expected, params string[] store)
    {
        var clock = new SetClock { Now = (DateTimeOffset)expected["time"]! };
        var more = expected["settings"]?.AsArray().GetValues<string>() ?? [];
        return StartAsync(clock, ["Gateway:Store:Prefix=gateway:", "Gateway:RateLimits:Plans:starter:Quota=10/month", .. more, .. store]);
    }

    private async Task AssertWholeAsync(JsonNode expected, params string[] store)
    {
        var gateway = await StartAsItWasAsync(expected, store);
        var boss = new TestKey("", (string)expected["operator"]!);

        foreach (var (call, reply) in expected["replies"]!.AsObject())
        {
            // The feed gives the batch that was never acknowledged.
            var method = call == "/api/usage/batches" ? "POST" : "GET";
            var found = await gateway.ApiAsync(method, call, caller: boss);
            AssertHolds(reply, found.Expect(200).Json, call);
        }

        await AssertTokensAsync(gateway, expected);
        Assert.Equal(200, await gateway.StatusAsync(await gateway.CreateAsync(caller: boss)));
    }
}
