using System.Diagnostics.Metrics;
using Gateway.Billing;
using Gateway.Billing.Storage;
using Gateway.Configuration;
using Gateway.Keys;
using Gateway.Keys.Owners;
using Gateway.Keys.Storage;
using Gateway.Store;
using Gateway.Telemetry;
using Gateway.Tokens;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Logging.Abstractions;

namespace Gateway.Hosting.Warming;

/// <summary>
/// A second node in this process, on loopback, between a stub client and a stub backend. Of the real node's settings it takes
/// only those that choose the code which a request runs, so it knows no real key, route, store or exporter.
/// </summary>
internal sealed class ThrowawayNode(GatewayNode node, StubBackend backend, StubClient client) : IAsyncDisposable
{
    private const string Name = "warm-up";
    private const string AnyPort = "http://127.0.0.1:0";

    public static async Task<ThrowawayNode> StartAsync(LiveSettings real)
    {
        var (id, token) = Token.Generate(new GatewaySettings().KeyPrefix);
        var store = new StandInStore(KeyOf(id, token));
        var backend = new StubBackend();
        try
        {
            var source = new SettingsSource(File: null, SettingsLike(real)) { Upstream = backend.Url };
            var node = await GatewayNode.StartAsync(source, services => Isolate(services, store));
            var proxy = new Uri(node.UrlOf(Listener.Proxy));
            return new ThrowawayNode(node, backend, new StubClient(proxy.Port, token));
        }
        catch
        {
            backend.Dispose();
            throw;
        }
    }

    public Task SendAsync(int requests, CancellationToken end) => client.SendAsync(requests, end);

    public async ValueTask DisposeAsync()
    {
        await node.DisposeAsync();
        backend.Dispose();
    }

    private static KeyRecord KeyOf(string id, Token token) => new()
    {
        Id = id,
        Sha256 = token.HashHex(),
        Name = Name,
        Owner = Name,
        Scope = Scope.Read,
        Plan = "default",
        CreatedAt = DateTime.UtcNow,
        CreatedBy = Name,
    };

    private static Dictionary<string, string> SettingsLike(LiveSettings real) => new()
    {
        ["Gateway:InlineScheduling"] = $"{real.RunsInline}",
        ["Gateway:AccessLog:Enabled"] = $"{real.AtStart.Gateway.AccessLog.Enabled}",
        ["Kestrel:Endpoints:Proxy:Url"] = AnyPort,
        ["Kestrel:Endpoints:Admin:Url"] = AnyPort,
        ["Kestrel:Endpoints:Internal:Url"] = AnyPort,
        ["Gateway:RateLimits:PerIp"] = "100000000/1m",
        ["Gateway:RateLimits:Plans:default:PerKey"] = "100000000/1m",
        ["Gateway:RateLimits:Plans:default:Quota"] = "1000000000/month",
        ["Gateway:Shutdown:Drain"] = "0s",

        // What the stand-in does not replace is the embedded store's, and is never opened. This folder does not exist.
        ["Gateway:DataDirectory"] = Path.Combine(AppContext.BaseDirectory, Name),
    };

    private static void Isolate(IServiceCollection services, StandInStore store) => services

        // With no background work, its counts stay in memory and end with it.
        .RemoveAll<IHostedService>()
        .AddSingleton<IStore>(store)
        .AddSingleton<IKeyLookup>(store)
        .AddSingleton<IOwnerStore>(store)
        .AddSingleton<IQuotaLedger>(store)
        .AddSingleton<ILoggerFactory>(NullLoggerFactory.Instance)
        .AddSingleton(provider => new AccessLog(Stream.Null, provider.GetRequiredService<Meter>()))
        .AddSingleton(provider => ActivatorUtilities.CreateInstance<Unbilled>(provider, TextWriter.Null))
        .AddSingleton(provider => new RequestTelemetry(provider.GetRequiredService<Meter>(), nameOfSpans: Name));
}
