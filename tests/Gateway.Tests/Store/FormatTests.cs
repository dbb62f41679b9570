using System.Formats.Tar;
using System.IO.Compression;

namespace Gateway.Tests.Store;

/// <summary>
/// What the first release stored, which every later one must open. The files in Format1 are never to be made again: a
/// data directory, a Redis dump and a backup of the same keys, and what the API said of them. Their tokens open nothing else.
/// </summary>
public class FormatTests : Scene
{
    private static readonly string[] Settled = ["Gateway:Store:Prefix=gateway:"];

    [Fact]
    public async Task Data_directory_of_format_1_opens_whole()
    {
        await using (var archive = new GZipStream(File.OpenRead(Fixture("data.tar.gz")), CompressionMode.Decompress))
        {
            await TarFile.ExtractToDirectoryAsync(archive, Folder, overwriteFiles: false, TestContext.Current.CancellationToken);
        }

        await AssertWholeAsync(await StartAsync(Settled), "embedded");
    }

    [Fact]
    public async Task Redis_dump_of_format_1_opens_whole()
    {
        var folder = NewFolder();
        File.Copy(Fixture("dump.rdb"), Path.Combine(folder, "dump.rdb"));
        await AssertWholeAsync(await StartAsync([.. Settled, (await Own(new RedisServer(folder)).StartAsync()).Setting]), "redis");
    }

    [Fact]
    public async Task Backup_of_version_1_imports()
    {
        var gateway = await StartAsync();
        await (await Shell.OpenAsync(this, gateway)).KeysAsync("import", Fixture("backup.json"));
        await AssertTokensAsync(gateway);
    }

    private static string Fixture(string name) => Outside.InRepository($"tests/Gateway.Tests/Store/Format1/{name}");

    private static JsonNode Expected() => JsonNode.Parse(File.ReadAllText(Fixture("expected.json")))!;

    private static async Task AssertTokensAsync(TestGateway gateway)
    {
        foreach (var (token, status) in Expected()["tokens"]!.AsObject())
        {
            (await gateway.GetAsync("/x", Http.Bearer(token))).Expect((int)status!);
        }
    }

    private static async Task AssertWholeAsync(TestGateway gateway, string store)
    {
        var boss = new TestKey("", (string)Expected()["operator"]!);
        foreach (var (call, items) in Expected()[store]!.AsObject())
        {
            // A later release may add fields.
            var found = (await gateway.ApiAsync("GET", call, caller: boss)).Expect(200).Items;
            Assert.Equal(items!.AsArray().Count, found.Count);
            Assert.All(items.AsArray().Zip(found), pair => Assert.All(pair.First!.AsObject(), field => Assert.True(JsonNode.DeepEquals(field.Value, pair.Second![field.Key]), $"{call}: {field.Key}")));
        }

        await AssertTokensAsync(gateway);
        Assert.Equal(200, await gateway.StatusAsync(await gateway.CreateAsync(caller: boss)));
    }
}
