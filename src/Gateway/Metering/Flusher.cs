namespace Gateway.Metering;

/// <summary>The one loop that writes every kind of count to the store.</summary>
internal sealed class Flusher(IEnumerable<IRecorder> recorders, TimeProvider time) : BackgroundService
{
    public static readonly TimeSpan Tick = TimeSpan.FromMilliseconds(100);

    /// <summary>Long enough for a planned failover to pass.</summary>
    public static readonly TimeSpan LastFlushWithin = TimeSpan.FromSeconds(4);

    private readonly IRecorder[] _recorders = [.. recorders];

    public Task FlushAsync() => Task.WhenAll(_recorders.Select(recorder => recorder.FlushAsync()));

    public override async Task StopAsync(CancellationToken cancellationToken)
    {
        await base.StopAsync(CancellationToken.None);
        using var deadline = new CancellationTokenSource(LastFlushWithin, time);
        await Task.WhenAll(_recorders.Select(recorder => recorder.FinishAsync(deadline.Token)));
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(Tick, time);
        while (await timer.WaitForNextTickAsync(stoppingToken))
        {
            Array.ForEach(_recorders, recorder => recorder.FlushDue());
        }
    }
}
