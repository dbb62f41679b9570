using System.Globalization;
using System.Text;

namespace Gateway.Store.Sqlite;

/// <summary>The embedded store's folder: what is in it, and the lock that lets one process at a time serve or set it up.</summary>
internal sealed class DataDirectory(string path) : IDisposable
{
    private FileStream? _lock;

    public string FullPath => path;

    public string KeysFile => SqliteSchema.Keys.PathIn(path);

    public string ActivityFile => SqliteSchema.Activity.PathIn(path);

    public string BillingFile => SqliteSchema.Billing.PathIn(path);

    /// <summary>Where new files are built. They are moved out once they are whole.</summary>
    public string Staging => Path.Combine(path, "staging");

    /// <summary>The folder has held a store, so a file that is not there now has gone missing.</summary>
    public bool IsMarked => File.Exists(Marker);

    /// <summary>The format that the folder has been brought to. Null if it does not say.</summary>
    public int? Format => IsMarked && int.TryParse(File.ReadAllText(Marker), CultureInfo.InvariantCulture, out var format) ? format : null;

    private string Marker => Path.Combine(path, "format");

    /// <returns>False when another process holds the folder. The first release locks the same file.</returns>
    public bool TryLock()
    {
        try
        {
            _lock = PrivateFiles.Open(Path.Combine(path, "lock"), FileMode.OpenOrCreate);
            return true;
        }
        catch (IOException error) when (FileLocks.IsTaken(error))
        {
            return false;
        }
    }

    public void Unlock() => _lock?.Dispose();

    public void Mark(int format = SqliteSchema.Version)
    {
        var next = $"{Marker}.new";
        using (var marker = PrivateFiles.Create(next))
        {
            marker.Write(Encoding.ASCII.GetBytes($"{format}\n"));
            marker.Flush(flushToDisk: true);
        }

        File.Move(next, Marker, overwrite: true);
        PrivateFiles.SyncFolder(path);
    }

    /// <summary>SQLite would find out only at the first change, when it makes a journal.</summary>
    /// <exception cref="UnauthorizedAccessException">No file can be made here.</exception>
    public void RequireWritable()
    {
        try
        {
            Probe();
        }
        catch (IOException)
        {
            // A full disk is no reason not to serve the keys that are there.
        }
    }

    /// <summary>Makes a file and leaves nothing of it.</summary>
    public void Probe() => File.Create(Path.Combine(path, $"probe-{Guid.NewGuid():N}"), 1, FileOptions.DeleteOnClose).Dispose();

    /// <summary>Kubernetes opens a volume's files to the group each time that it mounts it.</summary>
    public void MakePrivate()
    {
        PrivateFiles.Restrict(path);
        foreach (var file in Directory.EnumerateFiles(path, "*.db*"))
        {
            PrivateFiles.Restrict(file);
        }
    }

    public void Dispose() => Unlock();
}
