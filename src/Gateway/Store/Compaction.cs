using Garnet.server;
using Tsavorite.core;

namespace Gateway.Store;

/// <summary>
/// Bounds the embedded store's files. Garnet's own compaction copies expired records forward for ever, and under traffic
/// most records are counters that expire. This one rewrites the whole log whenever it has doubled, and leaves them out.
/// </summary>
internal sealed partial class Compaction(StoreLocation location, StoreSettings settings, ILogger<Compaction> log) : BackgroundService
{
    private long _kept;

    public async Task RunIfDueAsync(EmbeddedStore store, CancellationToken stop)
    {
        // Old files go a moment after the checkpoint. What a compaction keeps is partly in memory, and reaches the files later.
        var size = store.LogBytes;
        _kept = Math.Min(_kept, size);
        if (size > 2 * (_kept + ((long)settings.EmbeddedMemoryMb << 20)) && await CompactAsync(store.Garnet, stop))
        {
            _kept = store.LogBytes;
        }
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(1));
        while (location.Running is { } store && await timer.WaitForNextTickAsync(stoppingToken))
        {
            try
            {
                await RunIfDueAsync(store, stoppingToken);
            }
            catch (Exception error) when (error is not OperationCanceledException)
            {
                LogFailure(log, error.Message);
                await Task.Delay(TimeSpan.FromMinutes(1), stoppingToken);
            }
        }
    }

    private static async Task<bool> CompactAsync(StoreWrapper garnet, CancellationToken stop)
    {
        if (!garnet.TryPauseCheckpoints())
        {
            return false;
        }

        try
        {
            // Only what has left memory: Garnet fails to copy a hash that is evicted meanwhile.
            var records = garnet.store.Log;
            await Task.Factory.StartNew(
                () => records.Compact<Empty, Empty, Empty, WithoutExpired>(new WithoutExpired(DateTime.UtcNow.Ticks, stop), records.HeadAddress, CompactionType.Lookup),
                stop, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        }
        finally
        {
            garnet.ResumeCheckpoints();
        }

        // The old files are deleted only by a checkpoint, so a crash before it loses nothing.
        CheckpointStatus status;
        while ((status = await garnet.TakeCheckpointAsync(background: false, token: CancellationToken.None)) == CheckpointStatus.AlreadyInProgress)
        {
            await Task.Delay(100, stop);
        }

        return status == CheckpointStatus.Success ? true : throw new IOException("A checkpoint could not be written.");
    }

    [LoggerMessage(LogLevel.Error, "The embedded store could not be compacted, and its directory grows until it can. {Reason}")]
    private static partial void LogFailure(ILogger log, string reason);

    private readonly struct WithoutExpired(long now, CancellationToken stop) : ICompactionFunctions
    {
        public bool IsDeleted<TRecord>(in TRecord logRecord)
            where TRecord : ISourceLogRecord
        {
            // A compaction that is given up has only made copies.
            stop.ThrowIfCancellationRequested();
            return logRecord.DataHeader.HasExpiration && logRecord.Expiration < now;
        }
    }
}
