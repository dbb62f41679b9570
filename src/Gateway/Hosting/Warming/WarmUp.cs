using System.Diagnostics;
using System.Runtime;
using Gateway.Configuration;

namespace Gateway.Hosting.Warming;

/// <summary>
/// .NET compiles code for speed only after it has run for a while, and does so on the cores that serve. So a new node sends
/// requests through a throwaway copy of itself, which shares its code and none of its state, before it reports ready.
/// </summary>
internal sealed partial class WarmUp(LiveSettings live, ILogger<WarmUp> log) : BackgroundService
{
    // A little over the CallCountThreshold of Runtime.props. One burst has the request path compiled for profiling, and the
    // next has it compiled for good.
    public const int RequestsInBurst = 560;

    private const int LeastBursts = 3;
    private const int FewMethods = 40;

    private static readonly TimeSpan CompilerIsIdleAfter = TimeSpan.FromMilliseconds(40);

    private readonly Stopwatch _clock = Stopwatch.StartNew();
    private readonly TimeSpan _allowed = live.AtStart.Gateway.WarmUp - AgeOfProcess();

    /// <summary>By the clock too, so that a warm-up which hangs cannot keep the node out of service.</summary>
    public bool IsUnderWay => ExecuteTask is not { IsCompleted: true } && TimeLeft > TimeSpan.Zero;

    private TimeSpan TimeLeft => _allowed - _clock.Elapsed;

    public static void AddTo(IServiceCollection services) =>
        services.AddSingleton<WarmUp>().AddHostedService(provider => provider.GetRequiredService<WarmUp>());

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        var timeLeft = TimeLeft;
        if (timeLeft <= TimeSpan.Zero)
        {
            return;
        }

        using var end = CancellationTokenSource.CreateLinkedTokenSource(stoppingToken);
        end.CancelAfter(timeLeft);
        try
        {
            await using var copy = await ThrowawayNode.StartAsync(live);
            await RunUntilCompiledAsync(copy, end.Token);
        }
        catch (Exception) when (end.IsCancellationRequested)
        {
            // Real requests do the rest.
        }
        catch (Exception error)
        {
            LogFailed(log, error.Message);
        }
    }

    private static TimeSpan AgeOfProcess()
    {
        using var process = Process.GetCurrentProcess();
        var age = DateTime.UtcNow - process.StartTime.ToUniversalTime();

        // The system's clock can have been set back since.
        return age > TimeSpan.Zero ? age : TimeSpan.Zero;
    }

    private static async Task RunUntilCompiledAsync(ThrowawayNode copy, CancellationToken end)
    {
        for (var burst = 1; ; burst++)
        {
            var before = JitInfo.GetCompiledMethodCount();
            await copy.SendAsync(RequestsInBurst, end);
            await WaitForCompilerAsync(end);
            if (burst >= LeastBursts && JitInfo.GetCompiledMethodCount() - before <= FewMethods)
            {
                return;
            }
        }
    }

    // More requests in the meantime would only take the core from it.
    private static async Task WaitForCompilerAsync(CancellationToken end)
    {
        long compiled;
        do
        {
            compiled = JitInfo.GetCompiledMethodCount();
            await Task.Delay(CompilerIsIdleAfter, end);
        }
        while (JitInfo.GetCompiledMethodCount() != compiled);
    }

    [LoggerMessage(LogLevel.Warning, "The warm-up failed, so the first seconds under load will be slower. Gateway:WarmUp = 0s turns it off. {Reason}")]
    private static partial void LogFailed(ILogger log, string reason);
}
