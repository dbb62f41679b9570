using Gateway.Outcomes;
using Gateway.Store.Redis;
using StackExchange.Redis;

namespace Gateway.Tests.Store;

[Collection<LightLane>]
public class RedisAccessTests : Scene
{
    [Theory]
    [InlineData("rediss://user:p%40ss@host:6380/2", "host:6380 True user p@ss 2")]
    [InlineData("redis://host", "host:6379 False   ")]
    [InlineData("redis://:a%2Cb@[::1]:7000/", "[::1]:7000 False  a,b ")]
    [InlineData("host:1,ssl=true,user=u,password=p://q", "host:1 True u p://q ")]
    public void Urls_and_connection_strings_are_understood(string text, string expected)
    {
        var options = RedisAddress.Parse(text);
        Assert.Equal(expected, $"{EndPointCollection.ToString(options.EndPoints.Single())} {options.Ssl} {options.User} {options.Password} {options.DefaultDatabase}");
    }

    [Fact]
    public async Task Tls_works_with_the_documented_acl_user_and_a_wrong_password_is_not_logged()
    {
        Outside.Require(OperatingSystem.IsLinux(), "SSL_CERT_FILE is how this test trusts its certificate, and only Linux reads it");
        Certificates.Write(Folder);
        var (port, rules) = (Outside.FreePort(), File.ReadLines(Outside.InRepository("docs/redis.md")).Single(line => line.StartsWith("ACL SETUSER", StringComparison.Ordinal)));
        var redis = await Own(new RedisServer(NewFolder(), "--tls-port", $"{port}", "--tls-cert-file", $"{Folder}/tls.crt", "--tls-key-file", $"{Folder}/tls.key", "--tls-auth-clients", "no")).StartAsync();
        Assert.Equal("OK", await redis.RunAsync(rules.Replace(">PASSWORD", ">p@ss").Split(' ')));
        Dictionary<string, string> With(string password) => Settings([.. Usual(), "Gateway:Store:Prefix=gateway:", $"SSL_CERT_FILE={Folder}/tls.crt", "Logging:LogLevel:Default=Trace", $"ConnectionStrings:Redis=rediss://gateway:{password}@localhost:{port}/2"]);

        var boss = (await Child.Gateway(Folder, With("p%40ss"), "bootstrap").EndAsync()).Output.Trim();
        var server = Own(Child.Gateway(Folder, With("p%40ss"), "serve"));
        var (proxy, admin, _) = await server.ListeningAsync();
        var key = TestKey.Of((await Http.SendAsync("POST", $"{admin}/api/keys", """{"name":"TLS","owner":"acme"}""", Http.Bearer(boss))).Json);
        (await Http.GetAsync($"{proxy}/x", key.Bearer)).Expect(200);
        (await Http.SendAsync("DELETE", $"{admin}/api/keys/{key.Id}", null, Http.Bearer(boss))).Expect(200);
        (await Http.GetAsync($"{proxy}/x", key.Bearer)).Expect(401);
        await Wait.UntilAsync(async () => (await Http.GetAsync($"{admin}/api/alerts", Http.Bearer(boss))).Items.Count == 1);
        Assert.Contains("db2:", await redis.RunAsync("INFO", "keyspace"));
        Assert.DoesNotContain("rejected", server.Errors);
        await Child.Gateway(Folder, With("p%40ss"), "doctor").EndAsync();
        Assert.Equal("", await redis.RunAsync("ACL", "LOG"));

        // While the default user needs no password, the client falls back on it.
        await redis.RunAsync("CONFIG", "SET", "requirepass", "another");
        var refused = Own(Child.Gateway(Folder, With("hunter2"), "serve"));
        await Wait.UntilAsync(() => refused.Errors.Contains("Store outage", StringComparison.Ordinal));
        var failed = await Child.Gateway(Folder, With("hunter2"), "bootstrap").EndAsync(1);
        Assert.Contains("password", failed.Errors);
        Assert.DoesNotContain("hunter2", refused.Errors + failed.Errors);
    }

    [Theory]
    [InlineData("allkeys-lru", "no", 2)]
    [InlineData("noeviction", "yes", 0)]
    public async Task Redis_that_could_lose_keys_is_warned_of(string policy, string appendOnly, int warnings)
    {
        var redis = await Own(new RedisServer(NewFolder(), "--maxmemory-policy", policy, "--appendonly", appendOnly)).StartAsync();
        var gateway = await StartAsync(redis.Setting);
        await Wait.UntilAsync(async () => await gateway.MetricAsync("gateway_store_duration_seconds_count") > 5);
        Assert.Equal(warnings, gateway.Logged("could lose keys"));
    }

    [Fact]
    public async Task Newer_store_format_is_refused_by_name()
    {
        var redis = await Own(new RedisServer(NewFolder())).StartAsync();
        await redis.RunAsync("SET", "gateway:{keys}:format", "4");
        string[] settings = [redis.Setting, "Gateway:Store:Prefix=gateway:"];

        Assert.Contains("format version 4", (await Assert.ThrowsAnyAsync<ExpectedFailureException>(() => StartAsync(settings))).Message);
        Assert.Contains("format version 4", (await Child.Gateway(Folder, Settings(settings), "bootstrap").EndAsync(1)).Errors);
        Assert.Equal("1", await redis.RunAsync("DBSIZE"));
    }

    [Fact]
    public async Task Everything_but_keys_and_their_audit_trail_has_the_prefix_and_an_expiry()
    {
        var redis = await Own(new RedisServer(NewFolder())).StartAsync();
        var gateway = await StartAsync(redis.Setting, "Gateway:Store:Prefix=mine:", "Gateway:Geo:CountryHeader=Country", "Gateway:RateLimits:PerIp=500/1s", "Gateway:RateLimits:Plans:default:PerOwner=50/1s");
        var key = await gateway.CreateAsync(new { owner = "acme", rate_limit = "20/1s" });
        await Dashboard.SessionTests.SignInAsync(gateway, key);
        await gateway.GetAsync("/x", Http.Bearer($"zlk_live_{key.Id}.{new string('A', 43)}"));

        // Requests race across the ends of several windows.
        var end = DateTime.UtcNow.AddSeconds(2.5);
        await Http.PressAsync(4, client => gateway.GetAsync("/x", key.Bearer, $"X-Forwarded-For: 203.0.113.{client}", client == 0 ? "Country: DE" : "Country: FR"), () => DateTime.UtcNow > end);
        using var connection = await redis.ConnectAsync();
        var names = connection.GetServers()[0].Keys().Select(name => name.ToString()).ToArray();
        var lasting = names.Where(name => (long)connection.GetDatabase().Execute("PTTL", name) == -1).ToArray();

        Assert.All(names, name => Assert.StartsWith("mine:{", name));
        Assert.All(["limit:ip", "limit:key", "limit:owner", ":ips", "alert:", "sessions", "places", "wrong-secrets"], part => Assert.Contains(names, name => name.Contains(part)));
        Assert.Equal(["audit", "created-by", "format", "head", "index", "key", "owner", "owners"], lasting.Select(name => name.Replace("mine:{keys}:", "").Split(':')[0]).Distinct().Order());
    }
}
