namespace Gateway.Tests.Support;

/// <summary>A primary with its replicas, watched by three sentinels under the name keys.</summary>
internal sealed record SentinelGroup(RedisServer FirstPrimary, List<RedisServer> Sentinels, string Setting)
{
    public List<RedisServer> Servers { get; private init; } = [];

    public static async Task<SentinelGroup> StartAsync(Scene scene, int replicas)
    {
        Task<RedisServer> StartServerAsync(params string[] options) =>
            scene.Own(new RedisServer(scene.NewFolder(), ["--repl-diskless-sync-delay", "0", .. options])).StartAsync();

        var primary = await StartServerAsync();
        List<RedisServer> servers = [primary];
        while (servers.Count <= replicas)
        {
            servers.Add(await StartServerAsync("--replicaof", "127.0.0.1", $"{primary.Port}"));
        }

        await Wait.UntilAsync(async () => (await primary.RunAsync("INFO", "replication")).Split("state=online").Length > replicas);
        var sentinels = new List<RedisServer>();
        for (var i = 0; i < 3; i++)
        {
            var file = scene.Write(
                $"sentinel-{i}.conf", $"sentinel monitor keys 127.0.0.1 {primary.Port} 2\nsentinel down-after-milliseconds keys 1000\nsentinel failover-timeout keys 5000\n");
            sentinels.Add(await scene.Own(new RedisServer(scene.NewFolder(), file, "--sentinel")).StartAsync());
        }

        foreach (var sentinel in sentinels)
        {
            await Wait.UntilAsync(async () => (await sentinel.RunAsync("INFO", "sentinel")).Contains($"slaves={replicas},sentinels=3", StringComparison.Ordinal));
        }

        var setting = $"ConnectionStrings:Redis={string.Join(',', sentinels.Select(sentinel => sentinel.Address))},serviceName=keys";
        return new SentinelGroup(primary, sentinels, setting) { Servers = servers };
    }

    /// <summary>Asks for a planned failover, and returns once the old primary follows the new one.</summary>
    public async Task FailOverAsync()
    {
        var old = await PrimaryAsync();
        await Wait.UntilAsync(async () => await PrimaryAsync() != old || await Sentinels[0].RunAsync("SENTINEL", "FAILOVER", "keys") == "OK");
        await Wait.UntilAsync(async () => await PrimaryAsync() != old);

        // Sentinel would tell it some ten seconds later. By then nothing has used it for nine.
        await Task.Delay(TimeSpan.FromSeconds(1));
        await old.RunAsync("REPLICAOF", "127.0.0.1", $"{(await PrimaryAsync()).Port}");
        await Wait.UntilAsync(async () => (await old.RunAsync("INFO", "replication")).Contains("master_link_status:up", StringComparison.Ordinal));
    }

    private async Task<RedisServer> PrimaryAsync()
    {
        var address = await Sentinels[0].RunAsync("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "keys");
        return Servers.Single(server => address.EndsWith($"\n{server.Port}", StringComparison.Ordinal));
    }
}
