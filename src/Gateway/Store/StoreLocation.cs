using System.Net;
using System.Net.Sockets;
using Gateway.Outcomes;
using StackExchange.Redis;

namespace Gateway.Store;

/// <summary>Where the store is: a Redis, or an embedded store that this or another process runs.</summary>
internal sealed class StoreLocation : IDisposable
{
    private readonly ConfigurationOptions _options;

    private StoreLocation(ConfigurationOptions options, string? directory, EmbeddedStore? running)
    {
        Running = running;
        Directory = directory;
        _options = options;

        // Fail at once while disconnected. By default the client queues commands, and sends them when nobody waits for them any more.
        options.BacklogPolicy = BacklogPolicy.FailFast;
        options.ReconnectRetryPolicy = new LinearRetry(500);

        // The first connection is retried by RedisLink, which keeps the reason for each failure.
        options.AbortOnConnectFail = true;
        options.ConnectRetry = 1;
        options.AllowAdmin = true;
        options.IncludeDetailInExceptions = false;
        options.ClientName ??= "gateway";
        Sentinels = options.ServiceName is null ? null : new Sentinels(options);
        if (IsEmbedded)
        {
            options.Protocol = RedisProtocol.Resp2;
            options.ConfigurationChannel = "";
            options.CommandMap = CommandMap.Create(["SUBSCRIBE"], available: false);
        }
    }

    /// <summary>Null unless Redis is found through Sentinel.</summary>
    public Sentinels? Sentinels { get; }

    /// <summary>Null unless this process runs the store.</summary>
    public EmbeddedStore? Running { get; }

    public string? Directory { get; }

    public bool IsEmbedded => Directory is not null;

    /// <param name="joinRunning">Use the embedded store of a running gateway, where otherwise that is an error.</param>
    public static StoreLocation Open(string redis, string dataDirectory, StoreSettings settings, bool joinRunning = false)
    {
        if (!string.IsNullOrWhiteSpace(redis))
        {
            return new StoreLocation(RedisAddress.Parse(redis), null, null);
        }

        if (DataDirectory.TryHold(dataDirectory) is { } held)
        {
            return new StoreLocation(Socket(held.SocketPath), dataDirectory, new EmbeddedStore(held, settings));
        }

        return joinRunning
            ? new StoreLocation(Socket(DataDirectory.SocketOfHolder(dataDirectory)), dataDirectory, null)
            : throw new ExpectedFailureException(
                $"Another gateway is using the data directory {dataDirectory}. Stop it, choose another Gateway:DataDirectory, or set ConnectionStrings:Redis to run several.");
    }

    public RedisLink NewLink() => Sentinels is not { } sentinels
        ? new RedisLink(() => ConnectionMultiplexer.ConnectAsync(_options.Clone()))
        : new RedisLink(async () => await ConnectionMultiplexer.ConnectAsync(Only(await sentinels.FindPrimaryAsync())), open => open.GetEndPoints(configuredOnly: true)[0].Equals(sentinels.Primary));

    public override string ToString() => IsEmbedded
        ? $"the embedded store in {Directory}"
        : $"Redis at {string.Join(", ", _options.EndPoints.Select(EndPointCollection.ToString))}";

    public void Dispose()
    {
        Sentinels?.Dispose();
        Running?.Dispose();
    }

    private ConfigurationOptions Only(EndPoint primary)
    {
        var options = _options.Clone();
        (options.ServiceName, options.ResolveDns) = (null, false);
        options.EndPoints.Clear();
        options.EndPoints.Add(primary);
        return options;
    }

    private static ConfigurationOptions Socket(string path) => new() { EndPoints = { new UnixDomainSocketEndPoint(path) } };
}
