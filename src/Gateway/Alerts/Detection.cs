using System.Threading.Channels;
using Gateway.Keys;
using Gateway.Store;
using Gateway.Usage;

namespace Gateway.Alerts;

internal interface IDetector
{
    /// <summary>A quick look, without the store, at whether the tally could hold a finding.</summary>
    bool Wants(Tally tally);

    Task ExamineAsync(KeyRecord key, Tally tally, Func<Finding, Task> raise);
}

/// <summary>Runs the detectors over usage that has been flushed, so that neither a request nor the flush waits for them.</summary>
internal sealed class Detection : BackgroundService
{
    private const int MaxQueued = 20_000;

    private readonly Channel<(IDetector Detector, Tally Tally)> _queue = Channel.CreateBounded<(IDetector, Tally)>(MaxQueued);
    private readonly AlertBook _book;
    private readonly UsageRecorder _recorder;

    public Detection(IEnumerable<IDetector> detectors, UsageFlusher flusher, UsageRecorder recorder, AlertBook book)
    {
        (_book, _recorder) = (book, recorder);
        IDetector[] all = [.. detectors];
        flusher.Flushed += tally =>
        {
            foreach (var detector in all)
            {
                if (detector.Wants(tally) && !_queue.Writer.TryWrite((detector, tally)))
                {
                    recorder.CountDropped(1);
                }
            }
        };
    }

    public async Task DrainAsync(CancellationToken cancellation)
    {
        while (!cancellation.IsCancellationRequested && _queue.Reader.TryRead(out var work))
        {
            var key = work.Tally.Key!;
            try
            {
                await work.Detector.ExamineAsync(key, work.Tally, finding => _book.RaiseAsync(key, finding));
            }
            catch (StoreUnavailableException)
            {
                _recorder.CountDropped(1);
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
}
