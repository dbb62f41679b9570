using System.Collections.Concurrent;
using System.Text;

namespace Gateway.Tests.Store;

public class DurabilityTests : Scene
{
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Acknowledged_writes_survive_kill_9_and_no_secret_is_stored(bool onRedis)
    {
        var redis = onRedis ? await Own(new RedisServer(NewFolder(), "--appendonly", "yes", "--rdbcompression", "no")).StartAsync() : null;
        var settings = Settings([.. Usual(), redis?.Setting ?? "ConnectionStrings:Redis="]);
        var boss = (await Child.Gateway(Folder, settings, "bootstrap").EndAsync()).Output.Trim();
        var expected = new ConcurrentDictionary<TestKey, int>();
        for (var life = 0; life < 3; life++)
        {
            var server = Own(Child.Gateway(Folder, settings, "serve"));
            var (proxy, admin, _) = await server.ListeningAsync();
            foreach (var (key, status) in expected)
            {
                (await Http.GetAsync($"{proxy}/x", key.Bearer)).Expect(status);
            }

            var target = expected.Count + 30;
            var writing = Http.PressAsync(4, async client =>
            {
                var key = TestKey.Of((await Http.SendAsync("POST", $"{admin}/api/keys", """{"name":"Durable"}""", Http.Bearer(boss))).Expect(201).Json);
                expected[key] = client % 2 == 0 ? 200 : (await Http.SendAsync("DELETE", $"{admin}/api/keys/{key.Id}", null, Http.Bearer(boss))).Expect(200).Status + 201;
            }, () => life == 2);
            await Wait.UntilAsync(() => life == 2 || expected.Count >= target || writing.IsCompleted);
            await server.DisposeAsync();
            Assert.True(await Record.ExceptionAsync(() => writing) is null or HttpRequestException or System.Net.Sockets.SocketException);
            if (redis is not null)
            {
                await redis.RunAsync("SAVE");
                await redis.DisposeAsync();
                await redis.StartAsync();
            }
        }

        var stored = string.Concat(Directory.EnumerateFiles(Folder, "*", SearchOption.AllDirectories).Where(file => !file.EndsWith(".sock", StringComparison.Ordinal)).Select(file => File.ReadAllText(file, Encoding.Latin1)));
        Assert.Equal([200, 401], expected.Values.Distinct().Order());
        Assert.All(expected.Keys, key => Assert.True(stored.Contains(key.Id, StringComparison.Ordinal) && !stored.Contains(key.Secret, StringComparison.Ordinal)));
        Assert.False(stored.Contains(boss.Split('.')[1], StringComparison.Ordinal));
    }

    [Fact]
    public async Task Data_directory_is_private_works_at_a_long_path_and_takes_one_gateway()
    {
        Outside.RequireUnix();
        var data = Path.Combine(Folder, new string('d', 120), "data");
        var settings = Settings([.. Usual(), $"Gateway:DataDirectory={data}"]);
        var gateway = Own(await TestGateway.StartAsync(null, settings));

        Assert.True(OperatingSystem.IsWindows() || File.GetUnixFileMode(data) == (UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.UserExecute));
        Assert.StartsWith("Another gateway is using the data directory", (await Child.Gateway(Folder, settings, "serve").EndAsync(1)).Errors);
        Assert.Equal(1, gateway.Logged("gateway bootstrap"));

        var token = (await Child.Gateway(Folder, settings, "bootstrap").EndAsync()).Output;
        Assert.Matches(@"^zlk_live_\S+\r?\n\z", token);
        (await Http.GetAsync($"{gateway.Admin}/api/keys", Http.Bearer(token.Trim()))).Expect(200);
    }
}
