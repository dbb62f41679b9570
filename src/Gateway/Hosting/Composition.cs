using System.Diagnostics.Metrics;
using Gateway.Access;
using Gateway.Alerts;
using Gateway.Configuration;
using Gateway.Dashboard;
using Gateway.Keys;
using Gateway.Management;
using Gateway.Proxy;
using Gateway.RateLimits;
using Gateway.Store;
using Gateway.Telemetry;
using Gateway.Usage;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Yarp.ReverseProxy.Configuration;
using Yarp.ReverseProxy.Forwarder;

namespace Gateway.Hosting;

/// <summary>Which parts make a gateway. Capabilities read settings through a function, and so always get the ones in force.</summary>
internal static class Composition
{
    /// <summary>Enough to read and write keys.</summary>
    public static IServiceCollection AddKeys(this IServiceCollection services, LiveSettings live, StoreLocation location, Meter meter) => services
        .AddSingleton(TimeProvider.System)
        .AddSingleton(meter)
        .AddSingleton(live)
        .AddSingleton(location)
        .AddSingleton(live.AtStart.Gateway.Store)
        .AddSingleton(live.AtStart.Gateway.Keys)
        .AddSingleton(() => live.Current.Gateway.OutageGrace)
        .AddSingleton(() => live.Current.KeyRules)
        .AddSingleton<StoreClient>().AddSingleton<StoreHealth>().AddSingleton<DurableWriter>()
        .AddSingleton<KeyLayout>().AddSingleton<KeyReader>().AddSingleton<KeyCache>().AddSingleton<ChangeFeed>().AddSingleton<KeyWriter>().AddSingleton<KeyService>();

    public static void AddGateway(this IServiceCollection services, LiveSettings live)
    {
        services
            .AddSingleton(() => live.Current.Gateway.Usage)
            .AddSingleton(() => live.Current.Gateway.Geo)
            .AddSingleton(() => live.Current.Gateway.Alerts)
            .AddSingleton<KeyVerifier>().AddSingleton<KeyListing>().AddSingleton<KeyImporter>().AddSingleton<AuditTrail>()
            .AddSingleton(provider => new PermitLedger(provider.GetRequiredService<StoreClient>(), PermitLedger.Reserve)).AddSingleton<Allowances>()
            .AddSingleton<UsageLayout>().AddSingleton<UsageRecorder>().AddSingleton<UsageReader>().AddSingleton<Geography>()
            .AddSingleton<AlertBook>().AddSingleton<IDetector, RefusalDetector>().AddSingleton<IDetector, PlaceDetector>().AddSingleton<IDetector, VolumeDetector>()
            .AddSingleton<RequestTelemetry>()
            .AddSingleton(provider => new AccessLog(AccessLog.OpenOutput(live.AtStart.Gateway.AccessLog), provider.GetRequiredService<Meter>()))
            .AddSingleton<ClientAddresses>().AddSingleton<Gate>().AddSingleton<Journal>().AddSingleton<ReplyHeaders>()
            .AddSingleton<Listeners>().AddSingleton<AdminListener>().AddSingleton<InternalListener>();
        AddProxy(services, live);
        ManagementApi.AddTo(services);
        Site.AddTo(services);
        services.AddSingleton(provider => new CurlLine(() => provider.GetRequiredService<Listeners>().UrlsOf(Listener.Proxy).First()));

        // They stop in the reverse order: the server first, then the last usage flush, then the alerts that it finds.
        services.AddWorker<ChangeFeed>().AddWorker<RedisWatch>().AddWorker<Compaction>().AddWorker<Limiter>().AddWorker<Webhook>().AddWorker<Detection>().AddWorker<UsageFlusher>()
            .AddWorker<OpenRequests>().AddWorker<SettingsReloader>().AddWorker<CertificateRenewal>();
    }

    private static void AddProxy(IServiceCollection services, LiveSettings live)
    {
        services.AddSingleton<RequestPipeline>().AddSingleton<Scrubber>().AddSingleton<Router>().AddSingleton<CrossOrigin>().AddSingleton<Identity>().AddSingleton<Forwarder>().AddSingleton<ForwardAuth>()
            .AddSingleton<IForwarderHttpClientFactory, BackendClients>()
            .AddSingleton<IProxyConfigProvider>(live.Yarp)
            .AddRequestTimeouts()
            .AddReverseProxy()
            .AddTransforms<GatewayTransforms>();

        // YARP registers a service that writes a key ring to the home folder at start. Only encrypted session affinity needs one, and makes it then.
        services.Remove(services.First(service => service.ImplementationType?.Name == "DataProtectionHostedService"));
    }

    private static IServiceCollection AddWorker<T>(this IServiceCollection services)
        where T : BackgroundService
    {
        services.TryAddSingleton<T>();
        return services.AddHostedService(provider => provider.GetRequiredService<T>());
    }
}
