namespace Benchmark;

internal sealed record RedisServer(Job Job, int Port)
{
    public Task<string> RunAsync(params string[] command) => Job.RunAsync(Rig.LoadCore, ["redis-cli", "-p", $"{Port}", .. command]);
}

/// <summary>A proxy under test.</summary>
internal class Contender(Job job, int port, RedisServer? redis = null) : IDisposable
{
    public Job Job => job;

    public int Port => port;

    public double RedisCpuMicroseconds => redis?.Job.CpuMicroseconds ?? 0;

    /// <summary>It calls Redis for each request, and so may leave its core idle.</summary>
    public bool WaitsOnRedis { get; init; }

    /// <summary>Proxied requests so far, by outcome. Only the gateway tells.</summary>
    public virtual Task<Dictionary<string, double>> OutcomesAsync() => Task.FromResult(new Dictionary<string, double>());

    /// <summary>Round trips to the store so far. Only the gateway tells.</summary>
    public virtual Task<double> StoreCallsAsync() => Task.FromResult(0d);

    public virtual void AfterRound()
    {
    }

    public void Dispose() => job.Dispose();
}
