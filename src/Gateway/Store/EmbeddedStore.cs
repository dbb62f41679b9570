using System.Net.Sockets;
using Garnet;
using Garnet.server;
using Gateway.Outcomes;
using Microsoft.Extensions.Logging.Abstractions;
using Tsavorite.core;

namespace Gateway.Store;

/// <summary>Garnet inside this process. It listens on a Unix socket in a private folder and on no port.</summary>
internal sealed class EmbeddedStore : IDisposable
{
    public const int SegmentMb = 16;
    public const int MinSegments = 4;

    private readonly DataDirectory _directory;
    private readonly GarnetServer _server;

    public EmbeddedStore(DataDirectory directory, StoreSettings settings)
    {
        _directory = directory;

        // Garnet blocks pool threads while it waits for the disk. The pool grows too slowly to make up for that.
        ThreadPool.GetMinThreads(out var workers, out var completions);
        ThreadPool.SetMinThreads(Math.Max(workers, Environment.ProcessorCount + 8), completions);
        try
        {
            // Garnet's own log lines may quote stored values.
            _server = new GarnetServer(Options(directory, settings), NullLoggerFactory.Instance);
            _server.Start();
        }
        catch (Exception error)
        {
            _server?.Dispose(deleteDir: false);
            directory.Dispose();
            throw new ExpectedFailureException($"Cannot open the embedded store in {directory.FullPath}: {error.Message}", error);
        }
    }

    public void Dispose()
    {
        // Otherwise what was written since the last timed commit, such as the final usage, may be lost.
        _server.Store.CommitAOFAsync(CancellationToken.None).AsTask().Wait(TimeSpan.FromSeconds(5));
        _server.Dispose(deleteDir: false);
        _directory.Dispose();
    }

    private static GarnetServerOptions Options(DataDirectory directory, StoreSettings settings) => new()
    {
        EndPoints = [new UnixDomainSocketEndPoint(directory.SocketPath)],
        UnixSocketPath = directory.SocketPath,
        QuietMode = true,
        DisablePubSub = true,
        MaxDatabases = 1,

        // The default device needs libaio, which most machines lack.
        DeviceType = DeviceType.RandomAccess,
        EnableLua = true,
        LuaTransactionMode = true,
        LuaOptions = new LuaOptions(LuaMemoryManagementMode.Native, "", Timeout.InfiniteTimeSpan, LuaLoggingMode.Silent, []),

        // Durable writes are followed by COMMITAOF. WaitForCommit would do the same, but hangs under concurrent scripts.
        EnableAOF = true,
        CommitFrequencyMs = 1000,
        AofMemorySize = "16m",
        AofPageSize = "8m",
        AofSegmentSize = "16m",

        // Past this size Garnet takes a checkpoint, compacts, and cuts the append-only file.
        AofSizeLimit = "16m",
        Recover = true,
        FailOnRecoveryError = true,
        CheckpointDir = directory.FullPath,

        // What does not fit in memory moves to disk.
        LogMemorySize = $"{settings.EmbeddedMemoryMb}m",
        PageSize = "4m",
        IndexMemorySize = "16m",
        EnableStorageTier = true,
        LogDir = directory.FullPath,
        SegmentSize = $"{SegmentMb}m",
        ObjectLogSegmentSize = $"{SegmentMb}m",
        CompactionType = LogCompactionType.Lookup,
        CompactionMaxSegments = MinSegments,
        ExpiredKeyDeletionScanFrequencySecs = 30,
    };
}
