using System.Text;
using Gateway.Outcomes;

namespace Gateway.Store;

/// <summary>The embedded store's folder, held by one process at a time, and the private socket that reaches the store.</summary>
internal sealed class DataDirectory : IDisposable
{
    private const int MaxSocketPathBytes = 100;
    private const string SocketName = "store.sock";
    private const string SocketPointer = "socket-path";
    private const UnixFileMode OwnerOnly = UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.UserExecute;

    private readonly FileStream _lock;
    private readonly DirectoryInfo? _socketFolder;

    private DataDirectory(string path, FileStream held)
    {
        _lock = held;
        FullPath = path;
        SocketPath = Path.Combine(path, SocketName);
        if (Encoding.UTF8.GetByteCount(SocketPath) > MaxSocketPathBytes)
        {
            _socketFolder = Directory.CreateTempSubdirectory("gateway-");
            SocketPath = Path.Combine(_socketFolder.FullName, SocketName);
        }

        File.WriteAllText(Path.Combine(path, SocketPointer), SocketPath);
    }

    public string FullPath { get; }

    public string SocketPath { get; }

    /// <returns>Null when another process holds the folder.</returns>
    public static DataDirectory? TryHold(string path)
    {
        try
        {
            Directory.CreateDirectory(path);
            if (!OperatingSystem.IsWindows() && (File.GetUnixFileMode(path) & ~OwnerOnly) != 0)
            {
                File.SetUnixFileMode(path, File.GetUnixFileMode(path) & OwnerOnly);
            }

            return TryLock(Path.Combine(path, "lock")) is { } held ? new DataDirectory(path, held) : null;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new ExpectedFailureException(
                $"Cannot use the data directory {path}: {error.Message} Set Gateway:DataDirectory to a folder that this user owns and can write.", error);
        }
    }

    /// <summary>Where the process that holds the folder listens.</summary>
    public static string SocketOfHolder(string path)
    {
        var pointer = Path.Combine(path, SocketPointer);
        return File.Exists(pointer) && File.ReadAllText(pointer) is { Length: > 0 } socket ? socket : Path.Combine(path, SocketName);
    }

    public void Dispose()
    {
        _socketFolder?.Delete(recursive: true);
        _lock.Dispose();
    }

    private static FileStream? TryLock(string file)
    {
        try
        {
            return new FileStream(file, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None);
        }
        catch (IOException error) when ((error.HResult & 0xFFFF) is 11 or 35 or 32)
        {
            // EWOULDBLOCK on Linux and on macOS, and a sharing violation on Windows.
            return null;
        }
    }
}
