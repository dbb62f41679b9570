using Testcontainers.Redis;

[assembly: AssemblyFixture(typeof(SharedRedis))]

namespace Gateway.Tests.Support;

/// <summary>One Redis and one Cluster for all tests that do them no harm, each started when first wanted. Tests keep apart by prefix.</summary>
public sealed class SharedRedis : Scene
{
    private readonly Lazy<Task<string>> _standalone;
    private readonly Lazy<Task<string>> _cluster;
    private readonly Lazy<Task<string>> _valkey;
    private readonly Lazy<Task<string>> _redis8;

    public SharedRedis()
    {
        _standalone = new(StartStandaloneAsync);
        _cluster = new(StartClusterAsync);
        _valkey = new(() => StartServerAsync(Outside.CondaProgram("valkey-server", "valkey")));
        _redis8 = new(() => StartServerAsync(Outside.CondaProgram("redis-server", "redis8")));
    }

    public override ValueTask InitializeAsync() => default;

    /// <summary>The setting that points a gateway at it.</summary>
    internal Task<string> StandaloneAsync() => _standalone.Value;

    internal async Task<string> OrEmbeddedAsync(bool onRedis) => onRedis ? await StandaloneAsync() : "ConnectionStrings:Redis=";

    internal Task<string> OfKindAsync(StoreKind kind) => kind == StoreKind.Cluster ? ClusterAsync() : OrEmbeddedAsync(kind == StoreKind.Redis);

    internal Task<string> ClusterAsync() => _cluster.Value;

    internal Task<string> ValkeyAsync() => _valkey.Value;

    internal Task<string> Redis8Async() => _redis8.Value;

    /// <param name="name">embedded, redis, cluster, redis8 or valkey.</param>
    internal Task<string> NamedAsync(string name) => name switch
    {
        "redis8" => Redis8Async(),
        "valkey" => ValkeyAsync(),
        _ => OfKindAsync(Enum.Parse<StoreKind>(name, ignoreCase: true)),
    };

    private async Task<string> StartServerAsync(string? program) =>
        (await Own(new RedisServer(NewFolder(), "--save", "") { Program = program }).StartAsync()).Setting;

    private async Task<string> StartStandaloneAsync()
    {
        if (File.Exists("/var/run/docker.sock") || Environment.GetEnvironmentVariable("DOCKER_HOST") is not null)
        {
            try
            {
                var container = Own(new RedisBuilder("redis:7").Build());
                await container.StartAsync();
                return $"ConnectionStrings:Redis={container.GetConnectionString()}";
            }
            catch (Exception error)
            {
                TestContext.Current.SendDiagnosticMessage($"Docker gave no Redis, so redis-server is used: {error.Message}");
            }
        }

        return await StartServerAsync(program: null);
    }

    private async Task<string> StartClusterAsync() => $"ConnectionStrings:Redis={string.Join(',', (await RedisServer.StartClusterAsync(this)).Select(master => master.Address))}";
}
