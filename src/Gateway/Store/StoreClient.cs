using System.Diagnostics;
using System.Diagnostics.Metrics;
using System.Net;
using BitFaster.Caching.Lru;
using Polly;
using Polly.CircuitBreaker;
using Polly.Timeout;
using StackExchange.Redis;

namespace Gateway.Store;

/// <summary>
/// Every call to the store, behind a timeout, and for scripts a circuit breaker. No call is retried here.
/// Any failure surfaces as <see cref="StoreUnavailableException"/>.
/// </summary>
internal sealed partial class StoreClient : IDisposable
{
    private const int MaxServers = 1000;

    private static readonly string[] Passing = ["LOADING", "CLUSTERDOWN", "MASTERDOWN", "TRYAGAIN", "READONLY", "BUSY", "OOM", "NOREPLICAS", "MISCONF", "MOVED", "ASK"];

    private readonly RedisLink _link;
    private readonly ResiliencePipeline _timed;
    private readonly FastConcurrentLru<EndPoint, ResiliencePipeline> _breakers = new(MaxServers);
    private readonly TimeSpan _timeout;
    private readonly string _prefix;
    private readonly ILogger _log;
    private readonly Histogram<double> _duration;
    private readonly Counter<long> _errors;
    private long _nextRejectionLog;
    private volatile bool _cutOff;

    public StoreClient(StoreLocation location, StoreSettings settings, Meter meter, ILogger<StoreClient> log)
    {
        _link = location.NewLink();
        _prefix = settings.Prefix;
        _log = log;
        _timeout = settings.Timeout;
        _timed = new ResiliencePipelineBuilder().AddTimeout(_timeout).Build();
        _duration = meter.CreateHistogram("gateway.store.duration", "s", "Time for a store call.", tags: null,
            new InstrumentAdvice<double> { HistogramBucketBoundaries = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1] });
        _errors = meter.CreateCounter<long>("gateway.store.errors", description: "Store calls that failed.");
        _errors.Add(0);
    }

    /// <summary>Names a key. Keys with the same tag live on the same Cluster node, so one script may use them together.</summary>
    public RedisKey Key(string tag, string name) => System.Text.Encoding.UTF8.GetBytes($"{_prefix}{{{tag}}}:{name}");

    /// <summary>Each server has a breaker of its own, so that one Cluster master's failure does not cut off the others.</summary>
    public Task<RedisResult> RunAsync(Script script, RedisKey[] keys, RedisValue[] arguments) =>
        _cutOff ? Task.FromException<RedisResult>(CutOff()) : ExecuteAsync(database => script.RunAsync(database, keys, arguments), breakerOf: keys[0]);

    public Task<T> CallAsync<T>(Func<IDatabase, Task<T>> call) => _cutOff ? Task.FromException<T>(CutOff()) : ExecuteAsync(call);

    /// <summary>Calls even while cut off: this is how the end of an outage is noticed.</summary>
    public Task<T> ProbeAsync<T>(Func<IDatabase, Task<T>> call) => ExecuteAsync(call);

    /// <summary>Connects with the client's own timeout, which leaves time for TLS and for finding the primary.</summary>
    public async Task ConnectAsync()
    {
        try
        {
            await _link.OpenAsync();
        }
        catch (Exception error) when (Translate(error) is { } unavailable)
        {
            throw unavailable;
        }
    }

    /// <summary>Fails every call but a probe at once, until <see cref="Resume"/>.</summary>
    public void Suspend() => _cutOff = true;

    public void Resume()
    {
        _breakers.Clear();
        _cutOff = false;
    }

    public void Reconnect() => _link.Reset();

    public void Dispose() => _link.Dispose();

    /// <summary>Null for an exception that is not the store's doing.</summary>
    public StoreUnavailableException? Translate(Exception error)
    {
        if (error is not (RedisException or TimeoutException or TimeoutRejectedException or BrokenCircuitException or ObjectDisposedException or OperationCanceledException or RedisCommandException))
        {
            return null;
        }

        _errors.Add(1);
        var reason = error switch
        {
            TimeoutException or TimeoutRejectedException => "it did not answer in time",
            BrokenCircuitException => "recent calls to it failed",
            RedisConnectionException when error.ToString().Contains("Authentication", StringComparison.OrdinalIgnoreCase) => "it refused the user, the password or the TLS handshake",
            RedisServerException => $"it answered \"{error.Message}\"",
            _ => "there is no connection to it",
        };
        var rejected = !IsOutage(error);
        if (rejected && Environment.TickCount64 >= _nextRejectionLog)
        {
            _nextRejectionLog = Environment.TickCount64 + 10_000;
            LogRejected(_log, reason);
        }

        // The client's own messages stay out: some quote the connection string.
        return new StoreUnavailableException($"The store is unavailable: {reason}.") { Rejected = rejected };
    }

    private StoreUnavailableException CutOff() => Translate(new BrokenCircuitException())!;

    private async Task<T> ExecuteAsync<T>(Func<IDatabase, Task<T>> call, RedisKey? breakerOf = null)
    {
        var started = Stopwatch.GetTimestamp();
        try
        {
            var database = _link.Database ?? await _link.OpenAsync().WaitAsync(_timeout);
            var pipeline = breakerOf is { } key ? _breakers.GetOrAdd(ServerOf(database, key), static (_, timeout) => NewBreaker(timeout), _timeout) : _timed;
            var result = await pipeline.ExecuteAsync(static (state, timeout) => new ValueTask<T>(state.call(state.database).WaitAsync(timeout)), (call, database));
            _duration.Record(Stopwatch.GetElapsedTime(started).TotalSeconds);
            return result;
        }
        catch (Exception error) when (Translate(error) is { } unavailable)
        {
            throw unavailable;
        }
    }

    private static EndPoint ServerOf(IDatabase database, RedisKey key)
    {
        try
        {
            return database.Multiplexer.GetServer(key, flags: CommandFlags.DemandMaster).EndPoint;
        }
        catch (InvalidOperationException)
        {
            throw new RedisException("No primary that holds the key is connected.");
        }
    }

    private static ResiliencePipeline NewBreaker(TimeSpan timeout) => new ResiliencePipelineBuilder()
        .AddCircuitBreaker(new CircuitBreakerStrategyOptions
        {
            ShouldHandle = call => ValueTask.FromResult(call.Outcome.Exception is { } error && IsOutage(error)),
            FailureRatio = 0.9,
            MinimumThroughput = 10,
            SamplingDuration = timeout + TimeSpan.FromSeconds(1),
            BreakDuration = TimeSpan.FromMilliseconds(500),
        })
        .AddTimeout(timeout)
        .Build();

    // An error reply has a code that the protocol defines, and these pass by themselves. The code comes first, except
    // after a dash in Redis 6's error from a script, and in the client's words for a key that moved twice.
    private static bool IsOutage(Exception error) =>
        error is not RedisServerException || error.Message.Split(' ').Any(word => Passing.Contains(word.TrimStart('-')));

    [LoggerMessage(LogLevel.Error, "The store rejected a call: {Reason}. Requests that need it get 503.")]
    private static partial void LogRejected(ILogger log, string reason);
}
