using System.Collections.Concurrent;
using Gateway.Hosting.Warming;
using Microsoft.AspNetCore.Builder;

namespace Gateway.Tests.Hosting;

/// <summary>Each node is a process of its own, since the warm-up goes by the age of its process and by what that compiles.</summary>
public class WarmUpTests : Scene
{
    private const string AsLongAsItTakes = "Gateway:WarmUp=5m";

    private static readonly string[] CompilerAsShipped = ["DOTNET_TieredPGO=1", "DOTNET_TC_CallCountingDelayMs=0"];

    [Fact]
    public async Task Node_serves_while_it_warms_up_and_stops_without_waiting_for_that()
    {
        var gateway = await ServeAsync(AsLongAsItTakes);

        var probe = await Http.GetAsync($"{gateway.Internal}/readyz");
        var reply = await Http.GetAsync($"{gateway.Proxy}/public/x");
        await gateway.StopAsync();

        Assert.Contains("warming up", probe.Expect(503).Body);
        reply.Expect(200);
        Assert.DoesNotContain("warm-up", gateway.Process.Errors);
    }

    [Fact]
    public async Task Node_with_no_warm_up_is_ready_at_once()
    {
        var gateway = await ServeAsync("Gateway:WarmUp=0s");

        (await Http.GetAsync($"{gateway.Internal}/readyz")).Expect(200);
    }

    [Fact]
    public async Task Whole_warm_up_reaches_no_backend_and_leaves_no_trace()
    {
        var redis = await Own(new RedisServer(NewFolder(), "--appendonly", "yes")).StartAsync();
        var exports = new ConcurrentQueue<string>();
        var collector = await CollectorAsync(exports);
        var temporary = NewFolder();
        var gateway = await ServeAsync(AsLongAsItTakes, redis.Setting, $"OTEL_EXPORTER_OTLP_TRACES_ENDPOINT={collector}",
            "OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf", $"TMPDIR={temporary}", "DOTNET_EnableDiagnostics=0");

        await Wait.UntilAsync(async () => (await Http.GetAsync($"{gateway.Internal}/readyz")).Status == 200, patience: TimeSpan.FromMinutes(3));
        var metrics = (await Http.GetAsync($"{gateway.Internal}/metrics")).Body;
        var hasSqlite = gateway.Process.HasLoaded("e_sqlite3");
        await gateway.StopAsync();

        Assert.Equal(0, Backend.Requests);
        Assert.Empty(gateway.Process.Output);
        Assert.Equal(["Proxy on", "The store", "Shutting down."], FirstWordsOfEachLine(gateway.Process.Errors));
        Assert.DoesNotContain("gateway_requests_total", metrics);
        Assert.Empty(exports);
        Assert.DoesNotMatch("usage|traffic|limit|ledger|owner", await redis.RunAsync("KEYS", "*"));
        Assert.Empty(Directory.GetFileSystemEntries(temporary));
        Assert.False(hasSqlite, "Redis is for systems that cannot load SQLite, too.");
    }

    [Fact]
    public void Burst_is_a_little_over_the_calls_after_which_the_runtime_compiles_a_method_again()
    {
        var runtime = JsonNode.Parse(File.ReadAllText(Path.Combine(AppContext.BaseDirectory, "gateway.runtimeconfig.json")))!;

        var threshold = (int)runtime["runtimeOptions"]!["configProperties"]!["System.Runtime.TieredCompilation.CallCountThreshold"]!;

        Assert.InRange(WarmUp.RequestsInBurst, threshold + 1, threshold * 5 / 4);
    }

    private static IEnumerable<string> FirstWordsOfEachLine(string log) =>
        log.Split('\n', StringSplitOptions.RemoveEmptyEntries).Select(line => string.Join(' ', line.Split(' ').Skip(3).Take(2)));

    private async Task<string> CollectorAsync(ConcurrentQueue<string> exports)
    {
        var collector = Own(await Backend.ServeAsync(app => app.Run(context =>
        {
            exports.Enqueue(context.Request.Path);
            return Task.CompletedTask;
        })));
        return collector.Urls.First();
    }

    private Task<Served> ServeAsync(params string[] changes) =>
        Served.OfAsync(Own(Child.Gateway(Folder, Settings([.. Usual(), .. CompilerAsShipped, .. changes]), "serve")), operatorToken: "");
}
