using System.Diagnostics;
using System.Net.Http.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Benchmark;

internal sealed record NodeOptions
{
    /// <summary>Null for the embedded store.</summary>
    public RedisServer? Redis { get; init; }

    /// <summary>The embedded store's, within the run's own folder.</summary>
    public string Folder { get; init; } = "data";

    public bool HasAccessLog { get; init; }

    /// <summary>Whether the hot key has one.</summary>
    public bool HasQuota { get; init; } = true;

    public bool HasTls { get; init; }

    public bool HasWarmUp { get; init; } = true;

    /// <summary>False where <see cref="Settings"/> bring the routes.</summary>
    public bool HasCatchAllRoute { get; init; } = true;

    public string PerIp { get; init; } = "100000000/1m";

    /// <summary>More settings, by their paths.</summary>
    public Dictionary<string, string> Settings { get; init; } = [];

    /// <summary>Another build of the gateway, or null for this one.</summary>
    public string? Program { get; init; }
}

/// <summary>The gateway as it ships, with limits high enough that only the over-limit key meets one.</summary>
internal sealed partial class GatewayNode : Contender
{
    private static readonly HttpClient Http = new(new SocketsHttpHandler { UseProxy = false });

    private readonly Rig _rig;
    private readonly Dictionary<string, string> _settings;

    private GatewayNode(Rig rig, Job job, int port, RedisServer? redis, Dictionary<string, string> settings)
        : base(job, port, redis)
    {
        _rig = rig;
        _settings = settings;
    }

    public double SecondsToReady { get; private set; }

    public string Admin => _settings["Kestrel:Endpoints:Admin:Url"];

    private string Internal => _settings["Kestrel:Endpoints:Internal:Url"];

    public static async Task<GatewayNode> StartAsync(Rig rig, NodeOptions options)
    {
        var port = rig.FreePort();
        var internalPort = rig.FreePort();
        var settings = new Dictionary<string, string>(options.HasTls ? rig.OneRoute.Concat(rig.KestrelCertificate) : rig.OneRoute)
        {
            ["Kestrel:Endpoints:Proxy:Url"] = Rig.Url(port, options.HasTls),
            ["Kestrel:Endpoints:Admin:Url"] = Rig.Url(rig.FreePort()),
            ["Kestrel:Endpoints:Internal:Url"] = Rig.Url(internalPort),
            ["ConnectionStrings:Redis"] = options.Redis is null ? "" : $"127.0.0.1:{options.Redis.Port}",
            ["Gateway:DataDirectory"] = rig.InFolder(options.Folder),
            ["Gateway:TrustedProxies"] = "127.0.0.1",

            // As stock YARP's, so that neither has to connect again after waiting for its turn.
            ["Gateway:Backends:IdleTimeout"] = "1m",
            ["Gateway:RateLimits:PerIp"] = options.PerIp,
            ["Gateway:RateLimits:Plans:metered:PerKey"] = "1000/1m",
            ["Gateway:RateLimits:Plans:metered:Quota"] = "1000000/month",
            ["Gateway:RateLimits:Plans:large:PerKey"] = "100000000/1m",
            ["Gateway:RateLimits:Plans:large:Quota"] = options.HasQuota ? "1000000000/month" : "none",
            ["Gateway:AccessLog:Enabled"] = $"{options.HasAccessLog}",
            ["Gateway:AccessLog:Path"] = options.HasAccessLog ? rig.InFolder($"access-{port}.log") : "",
        };

        if (!options.HasWarmUp)
        {
            settings["Gateway:WarmUp"] = "0s";
        }

        if (!options.HasCatchAllRoute)
        {
            settings = settings.Where(setting => !setting.Key.StartsWith("ReverseProxy:Routes:", StringComparison.Ordinal)).ToDictionary();
        }

        foreach (var (path, value) in options.Settings)
        {
            settings[path] = value;
        }

        var clock = Stopwatch.StartNew();
        var job = await rig.StartAsync(Rig.ProxyCore, internalPort, Command(rig, "serve", options.Program), settings);
        var node = new GatewayNode(rig, job, port, options.Redis, settings);
        await job.UntilAsync(node.IsReadyAsync);
        node.SecondsToReady = clock.Elapsed.TotalSeconds;
        return node;
    }

    public Task<string> BootstrapAsync() => Job.RunAsync(Rig.LoadCore, Command(_rig, "bootstrap"), _settings);

    public async Task ImportAsync(string backup)
    {
        var variables = new Dictionary<string, string> { ["GATEWAY_URL"] = Admin, ["GATEWAY_TOKEN"] = await BootstrapAsync() };
        await Job.RunAsync(Rig.LoadCore, [_rig.GatewayProgram, "keys", "import", backup], variables);
    }

    public override async Task<Dictionary<string, double>> OutcomesAsync() =>
        RequestCounts().Matches(await Http.GetStringAsync($"{Internal}/metrics"))
            .Where(line => !line.Value.Contains("(admin)", StringComparison.Ordinal))
            .AggregateBy(line => line.Groups["outcome"].Value, 0d, (sum, line) => sum + Job.Number(line.Groups["count"].Value))
            .ToDictionary();

    /// <summary>Empties the access log, which would otherwise fill the disk.</summary>
    public override void AfterRound()
    {
        if (_settings["Gateway:AccessLog:Path"] is { Length: > 0 } log)
        {
            new FileStream(log, FileMode.Truncate, FileAccess.Write, FileShare.ReadWrite).Dispose();
        }
    }

    public override async Task<double> StoreCallsAsync()
    {
        var lines = (await Http.GetStringAsync($"{Internal}/metrics")).Split('\n');
        var count = lines.Single(line => line.StartsWith("gateway_store_duration_seconds_count", StringComparison.Ordinal));
        return Job.Number(count.Split(' ')[^1]);
    }

    public async Task<(string Body, TimeSpan Elapsed)> CallApiAsync(string path, string token)
    {
        using var request = new HttpRequestMessage(HttpMethod.Get, Admin + path);
        request.Headers.Authorization = new("Bearer", token);
        var clock = Stopwatch.StartNew();
        using var reply = await Http.SendAsync(request);
        var elapsed = clock.Elapsed;
        return (await reply.EnsureSuccessStatusCode().Content.ReadAsStringAsync(), elapsed);
    }

    public async Task<JsonNode> SendToApiAsync(HttpMethod method, string path, string token, object? body = null)
    {
        using var request = new HttpRequestMessage(method, Admin + path) { Content = body is null ? null : JsonContent.Create(body) };
        request.Headers.Authorization = new("Bearer", token);
        using var reply = await Http.SendAsync(request);
        var text = await reply.Content.ReadAsStringAsync();
        return reply.IsSuccessStatusCode ? JsonNode.Parse(text) ?? new JsonObject() : throw new BenchmarkException($"{method} {path} got {text}");
    }

    // An empty file, or the gateway would read the appsettings.json of the folder that the benchmark runs in.
    private static string[] Command(Rig rig, string name, string? program = null) =>
        [program ?? rig.GatewayProgram, name, "--config", rig.Save("empty.json", ["{}"])];

    private async Task<bool> IsReadyAsync()
    {
        using var reply = await Http.GetAsync($"{Internal}/readyz");
        return reply.IsSuccessStatusCode;
    }

    [GeneratedRegex("""^gateway_requests_total\{.*outcome="(?<outcome>\w+)".*\} (?<count>\S+)""", RegexOptions.Multiline)]
    private static partial Regex RequestCounts();
}
