using System.Diagnostics.Metrics;
using System.Net.Sockets;
using Gateway.Access;
using Gateway.Billing;
using Gateway.Configuration;
using Gateway.Keys.Caching;
using Gateway.Metering;
using Gateway.Outcomes;
using Gateway.Proxy;
using Gateway.Store;
using Gateway.Telemetry;
using Microsoft.AspNetCore.Server.Kestrel.Core;

namespace Gateway.Hosting;

/// <summary>One running gateway: its start, and its orderly end.</summary>
internal sealed partial class GatewayNode : IAsyncDisposable
{
    // After the drain. Kestrel takes up to 2 s to close what is open, and then comes the last flush.
    public static readonly TimeSpan LastWritesWithin = Flusher.LastFlushWithin + TimeSpan.FromSeconds(2);

    private static readonly TimeSpan UnbilledRowsWithin = TimeSpan.FromSeconds(10);

    private readonly Meter _meter = new(RequestTelemetry.Name);
    private readonly LiveSettings _live;
    private readonly IHost _host;
    private Task? _stopping;
    private bool _storeWasRead;

    private GatewayNode(SettingsSource source, Snapshot settings, Action<IServiceCollection>? adjust)
    {
        _live = new LiveSettings(settings);
        _host = new HostBuilder()
            .UseContentRoot(source.Folder)
            .ConfigureAppConfiguration(configuration => configuration
                .AddInMemoryCollection(settings.Raw.Flatten())
                .AddInMemoryCollection(TelemetryServices.VariablesIn(source.Variables)))
            .ConfigureServices((context, services) =>
            {
                services.AddSingleton<IHostLifetime, NoSignals>().AddSingleton(source).AddGuardedLogging(context.Configuration, settings.Shape);
                services.Configure<HostOptions>(options => options.ShutdownTimeout = Timeout.InfiniteTimeSpan);
                services.AddOptions<KestrelServerOptions>()
                    .PostConfigure<Listeners>((kestrel, listeners) => listeners.Configure(kestrel, context.Configuration));
                services.AddExporters(context.Configuration, _meter, settings.Routes.Count);
                services.AddSingleton(_meter).AddKeys(_live).AddGateway(_live);
                adjust?.Invoke(services);
            })
            .ConfigureWebHost(
                web => Listeners.AddServer(web, _live).UseSetting(WebHostDefaults.PreventHostingStartupKey, "true").Configure(Dispatch),
                options => options.SuppressEnvironmentConfiguration = true)
            .Build();
    }

    public IServiceProvider Services => _host.Services;

    /// <param name="adjust">Replaces parts, such as the clock or where logs go.</param>
    public static async Task<GatewayNode> StartAsync(SettingsSource source, Action<IServiceCollection>? adjust = null)
    {
        var node = new GatewayNode(source, await Snapshot.LoadAsync(source), adjust);
        try
        {
            await node.ListenAsync();
            return node;
        }
        catch
        {
            await node.Get<IStore>().AbandonAsync();
            node.Release();
            throw;
        }
    }

    public T Get<T>()
        where T : notnull => Services.GetRequiredService<T>();

    public string UrlOf(Listener listener) => Get<Listeners>().UrlsOf(listener).First();

    /// <summary>Ends only by throwing, when the node must not go on.</summary>
    public async Task WatchAsync(CancellationToken cancellation)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromMilliseconds(500));
        var store = Get<IStore>();
        var workers = Services.GetServices<IHostedService>().OfType<BackgroundService>().ToArray();
        while (await timer.WaitForNextTickAsync(cancellation))
        {
            SayIfEmpty();
            if (store.FatalError is { } fatal)
            {
                throw fatal;
            }

            if (Array.Find(workers, worker => worker.ExecuteTask is { IsFaulted: true }) is { } failed)
            {
                await failed.ExecuteTask!;
            }
        }
    }

    /// <summary>Not ready, then drain, then close what is still open, then flush.</summary>
    /// <param name="announce">Give load balancers time to notice before connections are refused.</param>
    public Task StopAsync(bool announce) => _stopping ??= DrainAsync(announce);

    public async ValueTask DisposeAsync() => await StopAsync(announce: false);

    private static void Dispatch(IApplicationBuilder app)
    {
        var services = app.ApplicationServices;
        var proxy = services.GetRequiredService<RequestPipeline>();
        var admin = services.GetRequiredService<AdminListener>();
        var @internal = services.GetRequiredService<InternalListener>();
        var scheduling = services.GetRequiredService<InlineScheduling>();
        app.Run(context =>
        {
            var listener = Listeners.Of(context);
            if (listener == Listener.Proxy)
            {
                return scheduling.MayStay(context) ? proxy.HandleAsync(context, listener) : ProxyOnThreadPoolAsync(context);
            }

            return listener == Listener.Admin ? admin.HandleAsync(context) : @internal.HandleAsync(context);
        });

        async Task ProxyOnThreadPoolAsync(HttpContext context)
        {
            await Task.Yield();
            await proxy.HandleAsync(context, Listener.Proxy);
        }
    }

    private async Task ListenAsync()
    {
        // First, or the counters that start at zero would start unheard.
        Get<OpenTelemetry.Metrics.MeterProvider>();
        var store = Get<IStore>();
        var log = Get<ILogger<GatewayNode>>();
        foreach (var warning in _live.AtStart.Warnings)
        {
            SettingsReloader.LogWarning(log, warning);
        }

        var opening = Task.Run(store.OpenToServeAsync);
        try
        {
            // Built while the store opens, and before the start, where a failure would pass for a port that is in use.
            Get<RequestPipeline>();
            Get<IEnumerable<IHostedService>>();
        }
        finally
        {
            await opening;
        }

        try
        {
            await _host.StartAsync();
        }
        catch (Exception error) when (error is IOException or SocketException or InvalidOperationException)
        {
            await _host.StopAsync();
            throw new ExpectedFailureException($"Cannot listen: {error.Message.TrimEnd('.')}. Free the address, or change it in Kestrel:Endpoints.", error);
        }

        var urls = Array.ConvertAll(Listener.All, listener => string.Join(" and ", Get<Listeners>().UrlsOf(listener)));
        LogListening(log, urls[0], urls[1], urls[2], store.Location);
        SayIfEmpty();
    }

    // Once, when the store has first been read. A slow store is first read after the start.
    private void SayIfEmpty()
    {
        if (!_storeWasRead && Get<IChangeFeed>().Revision is { } revision)
        {
            _storeWasRead = true;
            if (revision.Keys == 0)
            {
                LogNoKeys(Get<ILogger<GatewayNode>>());
            }
        }
    }

    private async Task DrainAsync(bool announce)
    {
        var settings = _live.Current.Gateway.Shutdown;
        Get<ReplyHeaders>().IsDraining = true;
        LogStopping(Get<ILogger<GatewayNode>>());
        await Task.Delay(announce ? settings.Delay : TimeSpan.Zero);

        // Kestrel's deadline comes a little after ours, so that what is closed is logged as closed by the gateway.
        using var deadline = new CancellationTokenSource(settings.Drain + TimeSpan.FromSeconds(1));
        var stopped = _host.StopAsync(deadline.Token);
        await stopped.WaitAsync(settings.Drain).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        Get<OpenRequests>().CloseAll();
        await stopped.WaitAsync(LastWritesWithin).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

        // For a request that ended after the last flush, and for a flush that is still writing its rows or never began.
        await Task.Run(Get<BillRecorder>().ReportUnwritten).WaitAsync(UnbilledRowsWithin).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        Release();
    }

    private void Release()
    {
        _host.Dispose();
        _meter.Dispose();
    }

    [LoggerMessage(LogLevel.Information, "Proxy on {Proxy}, dashboard and API on {Admin}, probes and metrics on {Internal}. Keys are in {Store}.")]
    private static partial void LogListening(ILogger log, string proxy, string admin, string @internal, string store);

    [LoggerMessage(LogLevel.Warning, "The store has no keys yet. Run `gateway bootstrap` with the same settings to get an operator key.")]
    private static partial void LogNoKeys(ILogger log);

    [LoggerMessage(LogLevel.Information, "Shutting down.")]
    private static partial void LogStopping(ILogger log);
}
