using Gateway.Configuration;
using Gateway.Format1;
using Gateway.Outcomes;
using Gateway.Store.Sqlite;
using Gateway.Time;
using Gateway.Usage;

namespace Gateway.Doctor;

/// <summary>The embedded store, the certificates and the geography file.</summary>
internal static class FileChecks
{
    private const string Store = "Store";
    private const long LittleDisk = 200 << 20;

    private static readonly TimeSpan StaleGeography = TimeSpan.FromDays(180);

    public static Check[] OfDataDirectory(string path)
    {
        using var directory = new DataDirectory(path);
        var nearest = new DirectoryInfo(path);
        while (!nearest.Exists && nearest.Parent is { } parent)
        {
            if (File.Exists(nearest.FullName))
            {
                return [new(Health.Failed, Store, $"{nearest.FullName} is a file. Name a folder in Gateway:DataDirectory.")];
            }

            nearest = parent;
        }

        if (FaultOfSystem(nearest.FullName) is { } fault)
        {
            return [new(Health.Failed, Store, fault)];
        }

        return [OfKeys(directory), .. OfBills(directory), OfDisk(nearest.FullName)];
    }

    public static IEnumerable<Check> OfCertificates(Snapshot settings, string folder) =>
        ListenerRules.Certificates(settings.All.Kestrel).Select(found => Check.OfExpiry(found.Path, found.Certificate.Load(folder).Leaf));

    public static Check OfGeography(string file)
    {
        using var reader = Geography.Open(file);
        var found = $"{reader.Metadata.DatabaseType}, built on {DateOnly.FromDateTime(reader.Metadata.BuildDate).ToIso()}.";
        if (reader.Metadata.IPVersion == 4)
        {
            return new(Health.Warning, "Geography", $"{found} It has no IPv6, so those clients have no place. Get one with both.");
        }

        return DateTime.UtcNow - reader.Metadata.BuildDate > StaleGeography
            ? new(Health.Warning, "Geography", $"{found} Addresses move; get a newer one.")
            : new(Health.Ok, "Geography", found);
    }

    private static string? FaultOfSystem(string folder)
    {
        try
        {
            SqliteLibrary.Require();
            FileLocks.Require(folder);
            return null;
        }
        catch (UnauthorizedAccessException)
        {
            // The check of the disk says so.
            return null;
        }
        catch (ExpectedFailureException error)
        {
            return error.Message;
        }
    }

    private static Check OfKeys(DataDirectory directory)
    {
        var hasKeysFile = File.Exists(directory.KeysFile);
        if (!hasKeysFile && new Format1Files(directory).AreInPlace)
        {
            var advice = "Leave room for two more copies of it.";
            return new(Health.Warning, Store, $"{directory.FullPath} is of format 1, and is converted at its first use. {advice}");
        }

        if (!hasKeysFile && !directory.IsMarked && !File.Exists(directory.ActivityFile))
        {
            return new(Health.Ok, Store, $"{directory.FullPath} holds no keys yet.");
        }

        return OfFile(SqliteSchema.Keys, directory.KeysFile, KeysDatabase.Damaged);
    }

    private static Check[] OfBills(DataDirectory directory)
    {
        var isExpected = directory.Format >= SqliteSchema.Billing.FirstVersion || File.Exists(directory.BillingFile);
        return isExpected ? [OfFile(SqliteSchema.Billing, directory.BillingFile, BillingDatabase.Damaged)] : [];
    }

    private static Check OfFile(SqliteSchema schema, string path, Func<string, Exception, ExpectedFailureException> damaged)
    {
        try
        {
            using var session = schema.OpenAnyVersion(path);
            SqliteSchema.CheckPages(session, path);
            var version = SqliteSchema.VersionOf(session);
            var outlook = version < SqliteSchema.Version ? $" It is migrated to format {SqliteSchema.Version} at its first use, with no way back." : "";
            return new(Health.Ok, Store, $"{path} is whole, and of format {version}.{outlook}");
        }
        catch (Exception error) when (error is ExpectedFailureException || SqliteFaults.IsFileFault(error))
        {
            return new(Health.Failed, Store, (error as ExpectedFailureException ?? damaged(path, error)).Message);
        }
    }

    private static Check OfDisk(string folder)
    {
        try
        {
            using var directory = new DataDirectory(folder);
            directory.Probe();
        }
        catch (Exception error) when (error is UnauthorizedAccessException or IOException)
        {
            var remedy = "Give it the folder, with space free, or set Gateway:DataDirectory.";
            return new(Health.Failed, Store, $"This user cannot write in {folder}: {SqliteFaults.Explain(error)}. {remedy}");
        }

        var volume = new DriveInfo(folder);
        return volume.AvailableFreeSpace switch
        {
            < 1 << 20 => new(Health.Failed, Store, $"The disk of {folder} is full, so no key can be changed. Free some of it."),
            < LittleDisk and var free => new(Health.Warning, Store, $"Only {free >> 20} MB are free on its disk. Free some of it."),
            _ when volume.DriveType == DriveType.Network => new(
                Health.Warning, Store, $"{folder} is on a network volume, whose locks may not keep out a node on another machine. Use a local disk or a block volume."),
            var free => new(Health.Ok, Store, $"{free >> 20} MB are free on its disk."),
        };
    }
}
