using System.Diagnostics.Metrics;
using Gateway.Access;
using Gateway.Alerts;
using Gateway.Alerts.Detectors;
using Gateway.Billing;
using Gateway.Billing.Credits;
using Gateway.Billing.Feed;
using Gateway.Billing.Storage;
using Gateway.Configuration;
using Gateway.Configuration.Routes;
using Gateway.Dashboard;
using Gateway.Hosting.Stores;
using Gateway.Keys;
using Gateway.Keys.Audit;
using Gateway.Keys.Caching;
using Gateway.Keys.Erasing;
using Gateway.Keys.Owners;
using Gateway.Keys.Storage;
using Gateway.Keys.Transfer;
using Gateway.Management;
using Gateway.Metering;
using Gateway.Proxy;
using Gateway.Proxy.Backends;
using Gateway.Proxy.Routing;
using Gateway.RateLimits;
using Gateway.RateLimits.InFlight;
using Gateway.Rollout;
using Gateway.SignIn;
using Gateway.Store;
using Gateway.Telemetry;
using Gateway.Traffic;
using Gateway.Usage;
using Gateway.Users;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Yarp.ReverseProxy.Configuration;
using Yarp.ReverseProxy.Forwarder;

namespace Gateway.Hosting;

/// <summary>Which parts make a gateway. Capabilities read settings through a function, and so always get the ones in force.</summary>
internal static class Composition
{
    /// <summary>The store, and enough to read and write keys in it.</summary>
    /// <param name="patience">The least time that a call to Redis is given, for a command.</param>
    public static IServiceCollection AddKeys(this IServiceCollection services, LiveSettings live, TimeSpan patience = default)
    {
        var settings = live.AtStart;
        if (string.IsNullOrWhiteSpace(settings.All.ConnectionStrings.Redis))
        {
            EmbeddedStore.AddTo(services, settings.Gateway.DataDirectory);
        }
        else
        {
            RedisStore.AddTo(services, settings, patience);
        }

        return services
            .AddSingleton(TimeProvider.System)
            .AddSingleton(live)
            .AddSingleton(NodeId.New())
            .AddSingleton(settings.Gateway.Store)
            .AddSingleton(settings.Gateway.Keys)
            .AddSingleton(() => live.Current.Gateway.OutageGrace)
            .AddSingleton(() => live.Current.KeyRules)
            .AddSingleton<StoreMetrics>()
            .AddSingleton<IKeyLookup>(provider => provider.GetRequiredService<IKeyStore>())
            .AddSingleton<KeyCache>()
            .AddSingleton<KeyTransactionRunner>()
            .AddSingleton<KeyService>()
            .AddSingleton<BootstrapKeys>()
            .AddSingleton<OwnerService>();
    }

    /// <summary>One instance, which is found by its class and by each of its interfaces. A background service is started too.</summary>
    public static IServiceCollection AddUnderItsInterfaces<T>(this IServiceCollection services)
        where T : class
    {
        services.AddSingleton<T>();
        foreach (var role in typeof(T).GetInterfaces().Where(role => role != typeof(IDisposable)))
        {
            services.AddSingleton(role, provider => provider.GetRequiredService<T>());
        }

        return services;
    }

    public static void AddGateway(this IServiceCollection services, LiveSettings live)
    {
        services
            .AddSingleton(() => live.Current.Gateway.Usage)
            .AddSingleton(() => live.Current.Gateway.Jwt)
            .AddSingleton(() => live.Current.Gateway.Alerts)
            .AddSingleton<CacheTrust>().AddSingleton<JwtChecks>().AddSingleton<UserVerifier>().AddSingleton<Descendants>()
            .AddSingleton<KeyVerifier>().AddSingleton<KeyImporter>().AddSingleton<AuditTrail>().AddSingleton<OwnerEraser>()
            .AddSingleton<LimitReservations>().AddSingleton<Slots>().AddSingleton<UsageReader>().AddSingleton<Geography>()
            .AddSingleton<KeyLists>().AddSingleton<KeyNames>().AddSingleton<ModelKeys>().AddSingleton<QuotaSurvey>().AddSingleton<FailureReader>()
            .AddSingleton<AlertService>().AddSingleton<AlertLists>()
            .AddSingleton<IDetector, RefusalDetector>().AddSingleton<IDetector, PlaceDetector>().AddSingleton<IDetector, VolumeDetector>()
            .AddSingleton<IDetector, ExpiryDetector>()
            .AddSingleton<Biller>().AddSingleton<BillingReader>().AddSingleton<BillingTransfer>().AddSingleton<RequestBilling>()
            .AddSingleton<LedgerEdits>().AddSingleton<Charges>().AddSingleton<CreditService>().AddSingleton<CreditTransfer>().AddSingleton<BillFeed>()
            .AddSingleton<TrafficReader>().AddSingleton<Tickets>().AddSingleton<PortalLinks>().AddSingleton<SingleSignOn>()
            .AddSingleton<RequestTelemetry>()
            .AddSingleton(provider => new AccessLog(AccessLog.OpenOutput(live.AtStart.Gateway.AccessLog), provider.GetRequiredService<Meter>()))
            .AddSingleton<ClientAddresses>().AddSingleton<RequestReader>().AddSingleton<Authenticator>().AddSingleton<RequestLimits>()
            .AddSingleton<RequestRecorder>().AddSingleton<ReplyHeaders>().AddSingleton<RolloutReport>()
            .AddSingleton<InlineScheduling>().AddSingleton<ProxyProtocol>().AddSingleton<Listeners>().AddSingleton<AdminListener>().AddSingleton<InternalListener>();
        AddMetering(services);
        AddProxy(services, live);
        ManagementApi.AddTo(services);
        Site.AddTo(services);
        services.AddSingleton(provider => new CurlLine(() => provider.GetRequiredService<Listeners>().UrlsOf(Listener.Proxy).First()));

        // They stop in the reverse order: the server first, then the last flush, then the reservations, then the alerts
        // that those two find. The store's own were added before these, and so stop last.
        services.AddWorker<Webhook>().AddWorker<DetectorRunner>().AddWorker<QuotaAlerts>().AddWorker<Limiter>().AddWorker<Flusher>()
            .AddWorker<OpenRequests>().AddWorker<SettingsReloader>().AddWorker<CertificateRenewal>().AddWorker<Issuers>().AddWorker<TrialAlerts>();
    }

    private static void AddMetering(IServiceCollection services) => services
        .AddSingleton(provider => PaceThatHurriesForErasures(provider.GetRequiredService<KeyCache>()))
        .AddSingleton<DroppedStatistics>()
        .AddSingleton<IQuotaLedger>(provider => provider.GetRequiredService<ILedger>())
        .AddSingleton(provider => ActivatorUtilities.CreateInstance<Unbilled>(provider, Console.Error))
        .AddUnderItsInterfaces<BillRecorder>()
        .AddUnderItsInterfaces<UsageRecorder>()
        .AddUnderItsInterfaces<TrafficRecorder>()
        .AddUnderItsInterfaces<FailureRecorder>()
        .AddUnderItsInterfaces<RolloutRecorder>();

    private static Pace PaceThatHurriesForErasures(KeyCache cache)
    {
        var pace = new Pace();
        cache.Changed += change =>
        {
            if (change.IsErasure)
            {
                pace.Hurry();
            }
        };
        return pace;
    }

    private static void AddProxy(IServiceCollection services, LiveSettings live)
    {
        services.AddSingleton<RequestPipeline>().AddSingleton<RequestChecks>().AddSingleton<ImportedKeyScrubber>()
            .AddSingleton<EndpointMatcher>().AddSingleton<Router>().AddSingleton<CrossOrigin>().AddSingleton<DenyList>().AddSingleton<CallerFinder>()
            .AddSingleton<IdentityHeaders>().AddSingleton<Forwarder>().AddSingleton<ForwardAuth>().AddSingleton<CostReports>()
            .AddSingleton<IForwarderHttpClientFactory, BackendClients>()
            .AddSingleton<IProxyConfigProvider>(live.Yarp)
            .AddRequestTimeouts()
            .AddReverseProxy()
            .AddTransforms<RouteTransformDefaults>();
        services.AllowAnyMethod().AddBoundedRegexConstraint();
        DestinationSender.AddTo(services);
        LazyKeyRing.AddTo(services);
    }

    private static IServiceCollection AddWorker<T>(this IServiceCollection services)
        where T : BackgroundService
    {
        services.TryAddSingleton<T>();
        return services.AddHostedService(provider => provider.GetRequiredService<T>());
    }
}
