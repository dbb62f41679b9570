using System.Text.RegularExpressions;

namespace Gateway.Tests.Doctor;

public class DoctorTests : Scene
{
    internal static Task<Child> RunAsync(Scene scene, int? exitCode, params string[] changes) =>
        Child.Gateway(scene.Folder, scene.Settings([.. scene.Usual(), .. changes]), "doctor").EndAsync(exitCode);

    [Fact]
    public async Task Good_set_up_passes_and_nothing_is_left_or_revealed()
    {
        var redis = await Own(new RedisServer(NewFolder(), "--appendonly", "yes")).StartAsync();
        await redis.RunAsync("ACL", "SETUSER", "gateway", "on", ">hunter2", "~*", "+@all");
        var provider = Own(await Provider.StartAsync());

        // The provider's first answers take seconds in a process that is busy with other tests, and doctor would not wait for them.
        await Http.GetAsync($"{provider.Url.TrimEnd('/')}/.well-known/openid-configuration");
        await provider.AccessTokenAsync("invoices:read");

        var onRedis = await RunAsync(this, 0, [$"ConnectionStrings:Redis=redis://gateway:hunter2@{redis.Address}", .. provider.Settings]);
        var embedded = await RunAsync(this, 0);

        Assert.All($"{onRedis.Output}{embedded.Output}".Split('\n')[..^1], line => Assert.StartsWith("ok ", line));
        Assert.Contains("Sign-in", onRedis.Output);
        Assert.DoesNotContain("hunter2", onRedis.Output + onRedis.Errors);
        Assert.Equal("0", await redis.RunAsync("DBSIZE"));
        Assert.False(Directory.Exists(Path.Combine(Folder, "data")));
        Assert.Equal(0, Backend.Requests);
    }

    [Theory]
    [InlineData(1, "does not allow ZADD", "--rename-command", "ZADD", "")]
    [InlineData(1, "does not allow ZREVRANGE", "--rename-command", "ZREVRANGE", "")]
    [InlineData(0, "can evict quotas and billing", "--maxmemory-policy", "volatile-lru")]
    [InlineData(1, "OOM", "--maxmemory", "1", "--rename-command", "INFO", "")]
    [InlineData(1, "password", "--requirepass", "other")]
    [InlineData(0, "can evict keys", "--maxmemory-policy", "allkeys-lru")]
    [InlineData(0, "Set appendonly yes", "--appendonly", "no")]
    public async Task Fault_of_redis_is_named(int exitCode, string cause, params string[] options)
    {
        var redis = await Own(new RedisServer(NewFolder(), options)).StartAsync();

        Assert.Contains(cause, (await RunAsync(this, exitCode, redis.Setting)).Output);
    }

    [Fact]
    public async Task Valkey_is_named_with_its_own_version()
    {
        var valkey = await Own(new RedisServer(NewFolder()) { Program = Outside.CondaProgram("valkey-server", "valkey") }).StartAsync();

        Assert.Contains("Valkey 9.", (await RunAsync(this, 0, valkey.Setting)).Output);
    }

    [Fact]
    public async Task Replica_that_is_listed_and_never_confirms_is_a_failure()
    {
        var primary = await Own(new RedisServer(NewFolder(), "--repl-diskless-sync-delay", "0")).StartAsync();
        var replica = await Own(new RedisServer(NewFolder(), "--replicaof", "127.0.0.1", $"{primary.Port}")).StartAsync();
        await Wait.UntilAsync(async () => (await primary.RunAsync("INFO", "replication")).Contains("state=online"));
        await Wait.UntilAsync(async () => (await RunAsync(this, null, primary.Setting)).Output.Contains("changes wait for a replica"));

        replica.Process!.Signal(Child.Freeze);

        Assert.Contains("none confirmed a write", (await RunAsync(this, 1, primary.Setting)).Output);
    }

    [Fact]
    public async Task Redis_that_is_nearly_full_is_a_warning()
    {
        var redis = await Own(new RedisServer(NewFolder())).StartAsync();
        await redis.RunAsync("SETRANGE", "filler", "40000000", "x");
        var used = long.Parse(Regex.Match(await redis.RunAsync("INFO", "memory"), @"used_memory:(\d+)").Groups[1].Value);
        await redis.RunAsync("CONFIG", "SET", "maxmemory", $"{used * 110 / 100}");

        Assert.Contains("usage history gives way", (await RunAsync(this, 0, redis.Setting)).Output);
    }

    [Fact]
    public async Task Every_command_in_a_script_is_one_that_doctor_tries()
    {
        var tried = await File.ReadAllTextAsync(Outside.InRepository("src/Gateway/Doctor/commands.lua"));
        var scripts = Directory.GetFiles(Outside.InRepository("src/Gateway"), "*.lua", SearchOption.AllDirectories);

        var used = scripts.SelectMany(script => Regex.Matches(File.ReadAllText(script), @"call\('([A-Z]+)'")).Select(call => call.Groups[1].Value).ToHashSet();

        Assert.Contains("HINCRBY", used);
        Assert.All(used, command => Assert.Contains($"'{command}'", tried));
    }

    [Fact]
    public async Task Old_version_and_a_low_limit_of_arguments_are_named()
    {
        var redis = await Own(new RedisServer(NewFolder())).StartAsync();
        var hosted = Own(new HostedRedis(redis) { MaxArguments = 1000, Version = "5.0.14" });

        var doctor = await RunAsync(this, 1, hosted.Setting);

        Assert.Contains("Version 5.0.14 is too old", doctor.Output);
        Assert.Contains("takes no command of 3999 arguments", doctor.Output);
        Assert.Contains("does not tell whether it persists", doctor.Output);
    }

    [Fact]
    public async Task Dead_address_beside_a_live_one_is_named()
    {
        var redis = await Own(new RedisServer(NewFolder())).StartAsync();
        var dead = $"127.0.0.1:{Outside.FreePort()}";

        var doctor = await RunAsync(this, 0, $"{redis.Setting},{dead},connectTimeout=1000");

        Assert.Contains($"Redis {dead}: There is no connection", doctor.Output);
    }

    [Theory]
    [InlineData("data", "is a file")]
    [InlineData("data/activity.db", "keys.db")]
    public async Task Folder_that_serve_would_refuse_fails(string strayFile, string cause)
    {
        var path = Path.Combine(Folder, strayFile);
        Directory.CreateDirectory(Path.GetDirectoryName(path)!);
        await File.WriteAllTextAsync(path, "");

        var doctor = await RunAsync(this, 1, $"Gateway:DataDirectory={Path.Combine(Folder, "data")}");

        Assert.Matches($"failed +Store: .*{cause}", doctor.Output);
    }

    [Fact]
    public async Task Damaged_store_dead_backend_untrusted_certificate_and_near_expiry_are_each_named()
    {
        Certificates.Write(Folder);
        string[] tls = ["Url=https://127.0.0.1:0", $"Certificate:Path={Folder}/tls.crt", $"Certificate:KeyPath={Folder}/tls.key"];
        tls = [.. tls.Select(setting => $"Kestrel:Endpoints:Proxy:{setting}")];
        var secure = await StartAsync(tls);
        var damaged = NewFolder();
        File.WriteAllText(Path.Combine(damaged, "keys.db"), "not a database");

        var doctor = await RunAsync(this, 1,
            [.. tls, $"Gateway:DataDirectory={damaged}", Destination($"http://127.0.0.1:{Outside.FreePort()}"), Destination(secure.Proxy, "two")]);

        Assert.Matches("failed +Store: .*keys.db", doctor.Output);
        Assert.Matches("failed +Backend echo/one: No connection", doctor.Output);
        Assert.Matches("failed +Backend echo/two: TLS .*CaFile", doctor.Output);
        Assert.Matches("warning +Kestrel:Endpoints:Proxy:Certificate: The certificate expires", doctor.Output);
    }
}
