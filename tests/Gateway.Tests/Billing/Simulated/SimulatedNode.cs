using System.Diagnostics.Metrics;
using System.Text;
using Gateway.Alerts;
using Gateway.Billing;
using Gateway.Billing.Credits;
using Gateway.Billing.Feed;
using Gateway.Billing.Storage;
using Gateway.Keys;
using Gateway.Keys.Caching;
using Gateway.Keys.Callers;
using Gateway.Keys.Owners;
using Gateway.Keys.Storage;
using Gateway.Metering;
using Gateway.RateLimits;
using Gateway.RateLimits.InFlight;
using Gateway.RateLimits.Storage;
using Gateway.Store;
using Gateway.Store.Redis;
using Gateway.Usage;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging.Abstractions;
using StackExchange.Redis;

namespace Gateway.Tests.Billing.Simulated;

/// <summary>The real metering of one node, from the limiter to the ledger. Only its connection to Redis is simulated.</summary>
internal sealed class SimulatedNode
{
    private readonly ServiceProvider _services;
    private readonly StringBuilder _standardError = new();
    private readonly Dictionary<string, CachedKey> _keys = [];

    public SimulatedNode(int number, Link link, string prefix, TimeProvider clock, bool hasGrace, bool isCluster)
    {
        Link = link;
        _services = new ServiceCollection()
            .AddLogging()
            .AddSingleton(clock)
            .AddSingleton(link)
            .AddSingleton(new Topology(isCluster))
            .AddSingleton(_ => new Meter("simulation"))
            .AddSingleton(new NodeId($"node{number:D8}"))
            .AddSingleton(new StoreSettings { Prefix = prefix })
            .AddSingleton(new RedisServers(new ConfigurationOptions()))
            .AddSingleton<RedisPeers>()
            .AddSingleton<IStoreHealth>(new Health(hasGrace))
            .AddSingleton(() => TimeSpan.FromMinutes(5))
            .AddSingleton(() => new UsageSettings())
            .AddSingleton(new QuotaAlerts(null!, null!, () => new AlertSettings()))
            .AddSingleton<RedisClient, Client>()
            .AddSingleton<DurableWriter, Durable>()
            .AddSingleton<StoreMetrics>().AddSingleton<WriteOutages>().AddSingleton<RedisHealth>()
            .AddSingleton<ILedger, RedisLedger>().AddSingleton<IQuotaLedger>(provider => provider.GetRequiredService<ILedger>())
            .AddSingleton<ILimitStore>(provider => ActivatorUtilities.CreateInstance<RedisLimitStore>(provider, RedisLimitStore.Reserve))
            .AddSingleton<Limiter>()
            .AddSingleton(provider => ActivatorUtilities.CreateInstance<Unbilled>(provider, new StringWriter(_standardError)))
            .AddSingleton<LimitReservations>().AddSingleton<Pace>().AddSingleton<BillRecorder>().AddSingleton<Biller>()
            .AddSingleton<ISlotStore, RedisSlotStore>().AddSingleton<Slots>()
            .AddSingleton<RedisKeyLayout>().AddSingleton<IKeyStore, RedisKeyStore>().AddSingleton<IOwnerStore, RedisOwnerStore>()
            .AddSingleton<ICreditStore, RedisCreditStore>().AddSingleton<IFeedStore, RedisFeedStore>().AddSingleton<BillFeed>()
            .BuildServiceProvider();
    }

    public Link Link { get; }

    public ILedger Ledger => _services.GetRequiredService<ILedger>();

    public Biller Biller => _services.GetRequiredService<Biller>();

    public Slots Slots => _services.GetRequiredService<Slots>();

    public ICreditStore Credits => _services.GetRequiredService<ICreditStore>();

    public BillFeed Feed => _services.GetRequiredService<BillFeed>();

    /// <summary>It takes no more requests, and ends none.</summary>
    public bool HasEnded { get; private set; }

    public IEnumerable<UnbilledRow> LoggedRows => _standardError.ToString().Split('\n').Select(line => UnbilledLine.Read(line).Row).OfType<UnbilledRow>();

    public ValueTask<PendingBill> TakeAsync(KeyRecord key, RateLimitSettings plans, string route, long cost) => Biller.TakeAsync(TermsOf(key, plans), new Price(route, cost));

    public ValueTask<PendingBill> TakeAsync(KeyRecord key, OwnerRecord owner, RateLimitSettings plans, Price price) => Biller.TakeAsync(TermsOf(key, plans, owner), price);

    public ValueTask<Verdict> TakeLimitAsync(KeyRecord key, RateLimitSettings plans) => _services.GetRequiredService<Limiter>().TakeAsync(TermsOf(key, plans).Limits);

    /// <summary>What its two background loops do at each tick.</summary>
    public void Tick()
    {
        _ = _services.GetRequiredService<Limiter>().RenewDueAsync();
        _services.GetRequiredService<BillRecorder>().FlushDue();
    }

    public void Kill()
    {
        HasEnded = true;
        Link.IsCut = true;
    }

    public async Task StopAsync(TimeProvider clock)
    {
        HasEnded = true;
        using var deadline = new CancellationTokenSource(Flusher.LastFlushWithin, clock);
        await _services.GetRequiredService<BillRecorder>().FinishAsync(deadline.Token);
        await _services.GetRequiredService<Limiter>().ReturnAllAsync();
    }

    private TermsInForce TermsOf(KeyRecord key, RateLimitSettings plans, OwnerRecord? owner = null)
    {
        if (!_keys.TryGetValue(key.Id, out var cached) || cached.Owner != owner)
        {
            _keys[key.Id] = new CachedKey(key, owner);
        }

        return _keys[key.Id].TermsOn(null, plans, _services.GetRequiredService<LimitReservations>());
    }

    private sealed record Topology(bool IsCluster);

    private sealed class Health(bool hasGrace) : IStoreHealth
    {
        public bool IsDown => false;

        public bool WithinGrace => hasGrace;

        public bool CanServe => true;
    }

    private sealed class Client(Link link, Topology topology, RedisServers servers, StoreSettings settings, StoreMetrics metrics)
        : RedisClient(servers, settings, metrics, NullLogger<RedisClient>.Instance)
    {
        public override bool HasSlots(RedisKey key) => topology.IsCluster;

        public override Task<T> CallAsync<T>(Func<IDatabase, Task<T>> call) => link.ReadAsync(call);

        public override Task<RedisResult> RunAsync(RedisScript script, RedisKey[] keys, RedisValue[] arguments) =>
            link.CallAsync(script, keys, arguments, durably: false);
    }

    private sealed class Durable(Link link, RedisServers servers, RedisClient redis, TimeProvider time) : DurableWriter(servers, redis, time, null!)
    {
        public override Task<RedisResult> RunAsync(RedisScript script, RedisKey[] keys, RedisValue[] arguments) =>
            link.CallAsync(script, keys, arguments, durably: true);
    }
}
