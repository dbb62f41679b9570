using System.Formats.Tar;
using System.IO.Compression;
using Gateway.Outcomes;

namespace Gateway.Tests.Store;

/// <summary>
/// What the first release stored, which every later one must open. The files in Format1 are never to be made again: a
/// data directory, a Redis dump and a backup of the same keys, and what the API said of them. Their tokens open nothing else.
/// </summary>
public class Format1Tests : Scene
{
    private static readonly string[] Settled = ["Gateway:Store:Prefix=gateway:"];

    [Fact]
    public async Task Data_directory_of_format_1_opens_whole()
    {
        await UnpackAsync();

        await AssertWholeAsync(await StartAsync(Settled), "embedded");
    }

    // In a process of its own, since other tests load every assembly into this one.
    [Fact]
    public async Task Node_that_converted_the_directory_has_not_loaded_Garnet()
    {
        Outside.Require(OperatingSystem.IsLinux(), "only Linux lists the files of a process in /proc");
        await UnpackAsync();
        var node = Own(Child.Gateway(Folder, Settings([.. Usual(), .. Settled])));

        await node.ListeningAsync();

        var mapped = await File.ReadAllTextAsync($"/proc/{node.Id}/maps");
        Assert.True(Directory.Exists(InData("format1")));
        Assert.Contains("Yarp.ReverseProxy.dll", mapped);
        Assert.DoesNotContain("Garnet.server.dll", mapped);
    }

    [Theory]
    [InlineData("Store")]
    [InlineData("Store AOF")]
    public async Task Conversion_that_was_killed_while_it_moved_the_old_files_runs_again(string moved)
    {
        await UnpackAsync();
        Directory.CreateDirectory(InData("format1"));
        Directory.CreateDirectory(InData("staging"));
        File.WriteAllText(InData("staging/keys.db"), "half");
        Array.ForEach(moved.Split(' '), name => Directory.Move(InData(name), InData($"format1/{name}")));

        await AssertWholeAsync(await StartAsync(Settled), "embedded");
    }

    [Fact]
    public async Task Converted_store_that_goes_missing_is_not_replaced_by_the_older_one()
    {
        await UnpackAsync();
        await (await StartAsync(Settled)).DisposeAsync();
        Array.ForEach(Directory.GetFiles(InData("")), File.Delete);

        var error = await Assert.ThrowsAsync<ExpectedFailureException>(() => StartAsync(Settled));

        Assert.Contains("keys.db is missing", error.Message);
    }

    [Theory]
    [InlineData("AOF", "deleted")]
    [InlineData("AOF/aof.log.0", "deleted")]
    [InlineData("AOF/aof.log.0", "cut")]
    [InlineData("AOF/aof.log.0", "zeroed")]
    [InlineData("Store", "deleted")]
    [InlineData("Store/checkpoints/cpr-checkpoints", "deleted")]
    [InlineData("Store/checkpoints/cpr-checkpoints/5a18c1ed-a80c-4496-be7f-b1205cf868b2/snapshot.dat.0", "zeroed")]
    public async Task Data_directory_of_format_1_that_is_not_whole_is_refused_and_unchanged(string path, string fault)
    {
        await UnpackAsync();
        Action spoil = fault switch
        {
            "cut" => () => Files.Cut(InData(path), 12_345),
            "zeroed" => () => Files.Zero(InData(path), path.StartsWith("AOF", StringComparison.Ordinal) ? 8192 : 0, 4096),
            _ when File.Exists(InData(path)) => () => File.Delete(InData(path)),
            _ => () => Directory.Delete(InData(path), recursive: true),
        };
        spoil();
        var before = Files.Fingerprint(InData(""));

        var error = await Assert.ThrowsAsync<ExpectedFailureException>(() => StartAsync(Settled));

        Assert.Contains("holds a store of format 1 that cannot be read", error.Message);
        Assert.Equal(before, Files.Fingerprint(InData("")));
    }

    [Fact]
    public async Task Data_directory_of_format_1_under_another_prefix_is_not_taken_for_empty()
    {
        await UnpackAsync();

        var error = await Assert.ThrowsAsync<ExpectedFailureException>(() => StartAsync());

        Assert.Contains("holds keys under the prefix gateway:", error.Message);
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

    private string InData(string path) => Path.Combine(Folder, "data", path);

    private async Task UnpackAsync()
    {
        await using var archive = new GZipStream(File.OpenRead(Fixture("data.tar.gz")), CompressionMode.Decompress);
        await TarFile.ExtractToDirectoryAsync(archive, Folder, overwriteFiles: false);
    }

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
