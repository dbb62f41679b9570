using StackExchange.Redis;

namespace Gateway.Tests.Support;

/// <summary>A real redis-server on a free loopback port, which a test may kill, freeze and start again.</summary>
internal sealed class RedisServer(string folder, params string[] options) : IAsyncDisposable
{
    public int Port { get; } = Outside.FreePort();

    /// <summary>Null for the redis-server on PATH.</summary>
    public string? Program { get; init; }

    public string Folder => folder;

    public string Address => $"127.0.0.1:{Port}";

    public string Setting => $"ConnectionStrings:Redis={Address}";

    public Child? Process { get; private set; }

    /// <summary>Three masters with no replicas.</summary>
    public static async Task<List<RedisServer>> StartClusterAsync(Scene scene, params string[] options)
    {
        var masters = new List<RedisServer>();
        for (var i = 0; i < 3; i++)
        {
            masters.Add(await scene.Own(new RedisServer(scene.NewFolder(), ["--save", "", "--cluster-enabled", "yes", "--cluster-port", $"{Outside.FreePort()}", .. options])).StartAsync());
        }

        await masters[0].RunAsync(["--cluster", "create", .. masters.Select(master => master.Address), "--cluster-yes"]);
        foreach (var master in masters)
        {
            await Wait.UntilAsync(async () => await master.RunAsync("CLUSTER", "INFO") is var info && info.Contains("cluster_state:ok", StringComparison.Ordinal) && info.Contains("slots_ok:16384", StringComparison.Ordinal));
        }

        return masters;
    }

    /// <summary>Sends one command with redis-cli, and gives its reply as text.</summary>
    public async Task<string> RunAsync(params string[] command) =>
        (await new Child(Outside.Program("redis-cli"), ["-p", $"{Port}", .. command], folder).EndAsync(null)).Output.Trim();

    public async Task<RedisServer> StartAsync()
    {
        // A sentinel's file must come first.
        string[] file = options is [var first, ..] && !first.StartsWith('-') ? [first] : [];
        Process = new Child(Program ?? Outside.Program("redis-server"), [.. file, "--port", $"{Port}", "--bind", "127.0.0.1", "--dir", folder, .. options[file.Length..]], folder);
        await Wait.ForPortAsync(Port);
        await Wait.UntilAsync(async () => await RunAsync("PING") is var reply && (reply == "PONG" || reply.StartsWith("NOAUTH", StringComparison.Ordinal)));
        return this;
    }

    public Task<ConnectionMultiplexer> ConnectAsync() => ConnectionMultiplexer.ConnectAsync($"{Address},allowAdmin=true");

    public ValueTask DisposeAsync() => Process?.DisposeAsync() ?? default;
}
