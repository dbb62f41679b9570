using System.Diagnostics;
using System.Diagnostics.Metrics;
using Polly;
using Polly.CircuitBreaker;
using Polly.Timeout;
using StackExchange.Redis;

namespace Gateway.Store;

/// <summary>
/// Every call to the store, behind a timeout and a circuit breaker. No call is retried here.
/// Any failure surfaces as <see cref="StoreUnavailableException"/>.
/// </summary>
internal sealed partial class StoreClient : IDisposable
{
    private static readonly string[] Passing = ["LOADING", "CLUSTERDOWN", "MASTERDOWN", "TRYAGAIN", "READONLY", "BUSY", "OOM", "NOREPLICAS", "MISCONF", "MOVED", "ASK"];

    private readonly RedisLink _link;
    private readonly CircuitBreakerManualControl _breaker = new();
    private readonly ResiliencePipeline _guarded;
    private readonly ResiliencePipeline _timed;
    private readonly string _prefix;
    private readonly ILogger _log;
    private readonly Histogram<double> _duration;
    private readonly Counter<long> _errors;
    private long _nextRejectionLog;

    public StoreClient(StoreLocation location, StoreSettings settings, Meter meter, ILogger<StoreClient> log)
    {
        _link = location.NewLink();
        _prefix = settings.Prefix;
        _log = log;
        _timed = new ResiliencePipelineBuilder().AddTimeout(settings.Timeout).Build();
        _guarded = new ResiliencePipelineBuilder()
            .AddCircuitBreaker(new CircuitBreakerStrategyOptions
            {
                ShouldHandle = call => ValueTask.FromResult(call.Outcome.Exception is { } error && IsOutage(error)),
                FailureRatio = 0.9,
                MinimumThroughput = 10,
                SamplingDuration = settings.Timeout + TimeSpan.FromSeconds(1),
                BreakDuration = TimeSpan.FromMilliseconds(500),
                ManualControl = _breaker,
            })
            .AddTimeout(settings.Timeout)
            .Build();
        _duration = meter.CreateHistogram("gateway.store.duration", "s", "Time for a store call.", tags: null,
            new InstrumentAdvice<double> { HistogramBucketBoundaries = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1] });
        _errors = meter.CreateCounter<long>("gateway.store.errors", description: "Store calls that failed.");
        _errors.Add(0);
    }

    /// <summary>Names a key. Keys with the same tag live on the same Cluster node, so one script may use them together.</summary>
    public RedisKey Key(string tag, string name) => System.Text.Encoding.UTF8.GetBytes($"{_prefix}{{{tag}}}:{name}");

    public Task<RedisResult> RunAsync(Script script, RedisKey[] keys, RedisValue[] arguments) =>
        CallAsync(database => script.RunAsync(database, keys, arguments));

    public Task<T> CallAsync<T>(Func<IDatabase, Task<T>> call) => ExecuteAsync(_guarded, call);

    /// <summary>Calls past the breaker: this is how the end of an outage is noticed.</summary>
    public Task<T> ProbeAsync<T>(Func<IDatabase, Task<T>> call) => ExecuteAsync(_timed, call);

    /// <summary>Connects with the client's own timeout, which leaves time for TLS and for finding the primary.</summary>
    public Task ConnectAsync() => ExecuteAsync(ResiliencePipeline.Empty, Task.FromResult);

    public Task OpenCircuitAsync() => _breaker.IsolateAsync();

    public Task CloseCircuitAsync() => _breaker.CloseAsync();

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

    private async Task<T> ExecuteAsync<T>(ResiliencePipeline pipeline, Func<IDatabase, Task<T>> call)
    {
        var started = Stopwatch.GetTimestamp();
        try
        {
            var result = await pipeline.ExecuteAsync(static async (state, timeout) =>
                await state.call(state.link.Database ?? await state.link.OpenAsync().WaitAsync(timeout)).WaitAsync(timeout), (call, link: _link));
            _duration.Record(Stopwatch.GetElapsedTime(started).TotalSeconds);
            return result;
        }
        catch (Exception error) when (Translate(error) is { } unavailable)
        {
            throw unavailable;
        }
    }

    // An error reply starts with a code that the protocol defines. These are the ones that pass by themselves.
    private static bool IsOutage(Exception error) =>
        error is not RedisServerException || Passing.Contains(error.Message.Split(' ', 2)[0]);

    [LoggerMessage(LogLevel.Error, "The store rejected a call: {Reason}. Requests that need it get 503.")]
    private static partial void LogRejected(ILogger log, string reason);
}
