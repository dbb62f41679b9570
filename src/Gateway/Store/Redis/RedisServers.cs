using System.Net;
using StackExchange.Redis;

namespace Gateway.Store.Redis;

/// <summary>Where Redis is, and how to connect to it.</summary>
internal sealed class RedisServers : IDisposable
{
    private readonly ConfigurationOptions _options;

    /// <param name="patience">For a command, which would rather wait on a starved machine than fail. Zero for a node.</param>
    public RedisServers(ConfigurationOptions options, TimeSpan patience = default)
    {
        _options = options;
        Patience = patience;

        // By default the client queues commands while disconnected, and sends them when nobody waits for them any more.
        options.BacklogPolicy = BacklogPolicy.FailFast;
        options.ReconnectRetryPolicy = new LinearRetry(500);

        // The first connection is retried by RedisLink, which keeps the reason for each failure.
        options.AbortOnConnectFail = true;
        options.ConnectRetry = 1;
        options.AllowAdmin = true;
        options.IncludeDetailInExceptions = false;
        options.ClientName ??= "gateway";
        options.ConnectTimeout = Math.Max(options.ConnectTimeout, (int)patience.TotalMilliseconds);
        options.AsyncTimeout = Math.Max(options.AsyncTimeout, (int)patience.TotalMilliseconds);
        options.SyncTimeout = Math.Max(options.SyncTimeout, (int)patience.TotalMilliseconds);
        Sentinels = options.ServiceName is { } service ? new Sentinels(service, options, patience) : null;

        // The client would use these as it connects. The gateway needs none, and each would be a denial in the ACL log.
        options.TieBreaker = "";
        options.ConfigurationChannel = "";
        options.CommandMap = ConfigurationOptions.Parse($"{options.CommandMap},$CONFIG=,$SUBSCRIBE=").CommandMap;
    }

    /// <summary>Null unless Redis is found through Sentinel.</summary>
    public Sentinels? Sentinels { get; }

    /// <summary>The least time that any call is given.</summary>
    public TimeSpan Patience { get; }

    public TimeSpan AtLeastPatience(TimeSpan timeout) => timeout > Patience ? timeout : Patience;

    public RedisLink NewLink()
    {
        if (Sentinels is not { } sentinels)
        {
            return new RedisLink(() => ConnectionMultiplexer.ConnectAsync(_options.Clone()));
        }

        return new RedisLink(
            connect: async () => await ConnectionMultiplexer.ConnectAsync(Only(await sentinels.FindPrimaryAsync())),
            isCurrent: connection => connection.GetEndPoints(configuredOnly: true)[0].Equals(sentinels.Primary));
    }

    public override string ToString() => $"Redis at {string.Join(", ", _options.EndPoints.Select(EndPointCollection.ToString))}";

    public void Dispose() => Sentinels?.Dispose();

    private ConfigurationOptions Only(EndPoint primary)
    {
        var options = _options.Clone();
        options.ServiceName = null;
        options.ResolveDns = false;
        options.EndPoints.Clear();
        options.EndPoints.Add(primary);
        return options;
    }
}
