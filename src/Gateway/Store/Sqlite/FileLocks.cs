using Gateway.Outcomes;

namespace Gateway.Store.Sqlite;

/// <summary>Locks keep a second node out of a data directory, and SQLite's connections out of each other's way. Some volumes have none.</summary>
internal static class FileLocks
{
    private const int WouldBlockOnLinux = 11;
    private const int WouldBlockOnMacOS = 35;
    private const int SharingViolationOnWindows = 32;

    /// <summary>Another process, or another handle of this one, holds the file.</summary>
    public static bool IsTaken(IOException error) => (error.HResult & 0xFFFF) is WouldBlockOnLinux or WouldBlockOnMacOS or SharingViolationOnWindows;

    /// <exception cref="ExpectedFailureException">The folder's volume ignores locks, or refuses them.</exception>
    public static void Require(string folder)
    {
        using var probe = TryMakeProbe(folder);
        if (probe is not null && !(KeepsOthersOut(probe) && LocksARange(probe)))
        {
            throw new ExpectedFailureException(
                $"The volume of {folder} ignores or refuses file locks, as network volumes such as NFS and SMB can. "
                + "Put Gateway:DataDirectory on a local disk or a block volume, or set ConnectionStrings:Redis.");
        }
    }

    private static FileStream? TryMakeProbe(string folder)
    {
        try
        {
            return File.Create(Path.Combine(folder, $"probe-{Guid.NewGuid():N}"), 1, FileOptions.DeleteOnClose);
        }
        catch (IOException)
        {
            // A full disk is no reason not to serve the keys that are there.
            return null;
        }
    }

    // .NET takes a lock that is refused for one that is granted, so only a second try shows whether it holds.
    private static bool KeepsOthersOut(FileStream probe)
    {
        try
        {
            PrivateFiles.Open(probe.Name, FileMode.Open).Dispose();
            return false;
        }
        catch (IOException error) when (IsTaken(error))
        {
            return true;
        }
    }

    // SQLite's kind of lock. It takes a refusal for a busy file, and waits.
    private static bool LocksARange(FileStream probe)
    {
        try
        {
            if (OperatingSystem.IsLinux())
            {
                probe.Lock(0, 1);
            }

            return true;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return false;
        }
    }
}
