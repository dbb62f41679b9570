using System.Threading.Channels;
using Gateway.Keys;
using Gateway.Metering;
using Gateway.Store;
using Gateway.Usage;

namespace Gateway.Alerts.Detectors;

internal interface IDetector
{
    /// <summary>A quick look, without the store, at whether the tally could hold a finding.</summary>
    bool Wants(Tally tally);

    Task ExamineAsync(Tally tally, Func<Finding, Task> raise);
}

/// <summary>Runs the detectors over usage that has been flushed, so that neither a request nor the flush waits for them.</summary>
internal sealed class DetectorRunner : BackgroundService
{
    private const int MaxQueued = 20_000;

    private readonly Channel<Examination> _queue = Channel.CreateBounded<Examination>(MaxQueued);
    private readonly IDetector[] _detectors;
    private readonly AlertService _alerts;
    private readonly DroppedStatistics _dropped;

    public DetectorRunner(IEnumerable<IDetector> detectors, UsageRecorder usage, DroppedStatistics dropped, AlertService alerts)
    {
        _detectors = [.. detectors];
        _alerts = alerts;
        _dropped = dropped;
        usage.Flushed += Offer;
    }

    public async Task DrainAsync(CancellationToken cancellation)
    {
        while (!cancellation.IsCancellationRequested && _queue.Reader.TryRead(out var work))
        {
            try
            {
                await work.Detector.ExamineAsync(work.Tally, finding => _alerts.RaiseAsync(work.Key, finding));
            }
            catch (StoreUnavailableException)
            {
                _dropped.Count();
            }
        }
    }

    public override async Task StopAsync(CancellationToken cancellationToken)
    {
        await base.StopAsync(CancellationToken.None);
        using var deadline = new CancellationTokenSource(TimeSpan.FromSeconds(1));
        await DrainAsync(deadline.Token);
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        while (await _queue.Reader.WaitToReadAsync(stoppingToken))
        {
            await DrainAsync(stoppingToken);
        }
    }

    private void Offer(KeyRecord key, Tally tally)
    {
        foreach (var detector in _detectors)
        {
            if (detector.Wants(tally) && !_queue.Writer.TryWrite(new Examination(detector, key, tally)))
            {
                _dropped.Count();
            }
        }
    }

    private readonly record struct Examination(IDetector Detector, KeyRecord Key, Tally Tally);
}
