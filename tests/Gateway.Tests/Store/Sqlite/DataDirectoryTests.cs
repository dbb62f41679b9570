using System.Runtime.InteropServices;
using System.Runtime.Versioning;
using Gateway.Store.Sqlite;
using Gateway.Usage.Storage;

namespace Gateway.Tests.Store.Sqlite;

public class DataDirectoryTests(SharedRedis redis) : Scene
{
    private const UnixFileMode Private = UnixFileMode.UserRead | UnixFileMode.UserWrite;

    private string Data => Path.Combine(Folder, "data");

    [Fact]
    [SupportedOSPlatform("linux")]
    public async Task Folder_that_is_anothers_and_group_writable_is_used_and_its_files_are_private()
    {
        var program = WithoutPrivileges();
        Directory.CreateDirectory(Data);
        await new Child("sh", ["-c", "chown 1234:0 data && chmod 2775 data"], Folder).EndAsync();

        var boss = await Child.BootstrapAsync(program, Folder, Settings(Usual()));
        await new Child("sh", ["-c", "chmod g+rw data/*.db"], Folder).EndAsync();
        var gateway = await Served.OfAsync(Own(Child.Of(program, Folder, Settings(Usual()))), boss);

        Assert.Equal(200, await gateway.StatusAsync(await gateway.CreateAsync()));
        Assert.Contains(Path.Combine(Data, "activity.db-wal"), Directory.GetFiles(Data));
        Assert.All(Directory.GetFiles(Data), file => Assert.Equal(Private, File.GetUnixFileMode(file)));
    }

    [Theory]
    [InlineData("data/keys.db", "keys.db is read-only")]
    [InlineData("data/activity.db", "activity.db is read-only")]
    [InlineData("data", "Cannot use the data directory")]
    public async Task What_is_read_only_is_named_and_nothing_is_changed(string path, string expected)
    {
        var program = WithoutPrivileges();
        await (await StartAsync()).DisposeAsync();
        await new Child("chmod", ["a-w", path], Folder).EndAsync();
        var before = Files.Fingerprint(Data);

        var errors = (await Child.Of(program, Folder, Settings(Usual())).EndAsync(1)).Errors;

        Assert.Contains(expected, Assert.Single(errors.Trim().Split('\n')));
        Assert.Equal(before, Files.Fingerprint(Data));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Bootstrap_with_a_tenth_of_the_time_waits(bool onRedis)
    {
        Outside.RequireUnix();
        var settings = Settings([.. Usual(), await redis.OrEmbeddedAsync(onRedis), "Gateway:Store:Timeout=50ms"]);
        var bootstrap = Own(Child.Gateway(Folder, settings, "bootstrap"));

        await bootstrap.StarveAsync();

        Assert.StartsWith("zlk_live_", (await bootstrap.EndAsync()).Output);
    }

    [Fact]
    public async Task Commands_that_race_for_a_new_folder_share_one_store()
    {
        var server = Own(Child.Gateway(Folder, Settings(Usual()), "serve"));

        var tokens = await Task.WhenAll(Enumerable.Range(0, 3).Select(_ => Child.BootstrapAsync(Child.GatewayCommand, Folder, Settings(Usual()))));

        foreach (var token in tokens)
        {
            Assert.Equal(3, (await (await Served.OfAsync(server, token)).ApiAsync("GET", "/api/keys")).Items.Count);
        }
    }

    /// <summary>No .NET runs on musl here. This shows that the one native library is shipped for it, and links.</summary>
    [Fact]
    public async Task Only_native_library_is_sqlite_and_it_links_against_musl()
    {
        var shipped = Outside.InRepository("src/Gateway/bin/Debug/net10.0");
        Outside.Require(Directory.Exists(shipped), "this reads the Debug build");
        var system = $"linux-musl-{RuntimeInformation.OSArchitecture.ToString().ToLowerInvariant()}";

        await new Child(Outside.Program("musl-ldd"), [$"{shipped}/runtimes/{system}/native/libe_sqlite3.so"], Folder).EndAsync();

        Assert.All(Directory.GetFiles(shipped, "*.so", SearchOption.AllDirectories), file => Assert.EndsWith("libe_sqlite3.so", file));
    }

    [Fact]
    public async Task Limits_outlast_an_orderly_stop_and_long_windows_a_kill()
    {
        var boss = await Child.BootstrapAsync(Child.GatewayCommand, Folder, Settings(Usual()));
        async Task<Served> ServeAsync() => await Served.OfAsync(Own(Child.Gateway(Folder, Settings(Usual()), "serve")), boss);

        var first = await ServeAsync();
        var perMinute = await first.CreateAsync(new { name = "Short", rate_limit = "1/1m" });
        var perHour = await first.CreateAsync(new { name = "Long", rate_limit = "1/1h" });
        Assert.Equal(200, await first.StatusAsync(perMinute));
        await first.StopAsync();

        var second = await ServeAsync();
        Assert.Equal(429, await second.StatusAsync(perMinute));
        Assert.Equal(200, await second.StatusAsync(perHour));
        await Wait.UntilAsync(() =>
        {
            using var session = new SqliteSession(Path.Combine(Data, "activity.db"));
            return session.Number("SELECT count(*) FROM limit_slots WHERE name LIKE '%:3600'") == 1;
        });
        await second.Process.DisposeAsync();

        Assert.Equal(429, await (await ServeAsync()).StatusAsync(perHour));
    }

    [Fact]
    public async Task Every_table_but_the_last_use_empties_as_its_rows_expire()
    {
        string[] settings = ["Gateway:Alerts:WrongSecretCount=1", "Gateway:RateLimits:PerIp=1000/1h", "Gateway:Geo:CountryHeader=Country"];
        var simulation = await Simulation.StartAsync(this, settings);
        var gateway = simulation.Gateway;
        var key = await gateway.CreateAsync(new { owner = "acme" });
        await gateway.GetAsync("/x", key.Bearer, "Country: DE");
        await gateway.GetAsync("/x", Http.Bearer($"zlk_live_{key.Id}.{new string('A', 43)}"));
        await Dashboard.SessionTests.SignInAsync(gateway, key);
        await simulation.PassAsync();
        Task<List<string>> TablesWithRowsAsync() => gateway.Node.Get<ActivityDatabase>().ReadAsync(session => session
            .Query("SELECT name FROM sqlite_schema WHERE type = 'table' ORDER BY name", row => row.GetString(0))
            .FindAll(table => session.Number($"SELECT count(*) FROM {table}") > 0));
        await Wait.UntilAsync(async () => (await TablesWithRowsAsync()).Contains("limit_slots"));
        await gateway.Node.Get<Upkeep<ActivityDatabase>>().DeleteExpiredAsync();
        Assert.InRange((await TablesWithRowsAsync()).Count, 11, int.MaxValue);

        simulation.Clock.Now += TimeSpan.FromDays(450);
        await gateway.Node.Get<Upkeep<ActivityDatabase>>().DeleteExpiredAsync();

        Assert.Equal(["last_use"], await TablesWithRowsAsync());
        Assert.Null((await gateway.Node.Get<IUsageStore>().ReadLastUseAsync(key.Id))!.Ip);
    }

    // Root without its capabilities meets file modes as any user does, and can still read the build.
    private static string[] WithoutPrivileges()
    {
        Outside.RequireRoot();
        return [Outside.Program("setpriv"), "--bounding-set=-all", "--inh-caps=-all", .. Child.GatewayCommand];
    }
}
