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
    private readonly DataDirectory _directory;
    private readonly Server _server;

    public EmbeddedStore(DataDirectory directory, StoreSettings settings)
    {
        _directory = directory;

        // Garnet blocks pool threads while it waits for the disk. The pool grows too slowly to make up for that.
        ThreadPool.GetMinThreads(out var workers, out var completions);
        ThreadPool.SetMinThreads(Math.Max(workers, Environment.ProcessorCount + 8), completions);
        try
        {
            _server = new Server(Options(directory, settings));
            _server.Start();
        }
        catch (Exception error)
        {
            _server?.Dispose(deleteDir: false);
            directory.Dispose();
            throw new ExpectedFailureException($"Cannot open the embedded store in {directory.FullPath}: {error.Message}", error);
        }
    }

    public StoreWrapper Garnet => _server.Inside;

    /// <summary>The size of the files that hold records, whether current, replaced or expired.</summary>
    public long LogBytes => new DirectoryInfo(Path.Combine(_directory.FullPath, "Store")) is { Exists: true } folder ? folder.EnumerateFiles().Sum(file => file.Exists ? file.Length : 0) : 0;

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
        AofMemorySize = "4m",
        AofPageSize = "2m",
        AofSegmentSize = "16m",

        // Past this size Garnet takes a checkpoint and cuts the append-only file.
        AofSizeLimit = "16m",
        Recover = true,
        FailOnRecoveryError = true,
        CheckpointDir = directory.FullPath,

        // What does not fit in memory moves to disk.
        LogMemorySize = $"{settings.EmbeddedMemoryMb}m",
        IndexMemorySize = "8m",
        BufferPoolMemoryBudget = "16m",

        // Hashes count against the memory but take little of a page. With large pages Garnet then flushes parts of one
        // page, and two such flushes can collide and leave the store stuck.
        PageSize = "64k",
        EnableStorageTier = true,
        LogDir = directory.FullPath,
        SegmentSize = "16m",
        ObjectLogSegmentSize = "16m",
        CompactionType = LogCompactionType.None,
        ExpiredKeyDeletionScanFrequencySecs = 30,
    };

    // Garnet's own log lines may quote stored values.
    private sealed class Server(GarnetServerOptions options) : GarnetServer(options, NullLoggerFactory.Instance)
    {
        public StoreWrapper Inside => storeWrapper;
    }
}
