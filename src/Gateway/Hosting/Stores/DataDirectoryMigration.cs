using Gateway.Outcomes;
using Gateway.Store;
using Gateway.Store.Sqlite;

namespace Gateway.Hosting.Stores;

/// <summary>
/// Brings each file of a data directory to today's format, while the folder is locked. Every step can be repeated, and
/// they come in an order that leaves the bills in at least one file wherever a process is killed.
/// </summary>
internal sealed partial class DataDirectoryMigration(DataDirectory directory, ActivityDatabase activity, ILogger<DataDirectoryMigration> log)
{
    // Not the name of a new store's file, which is moved out of the staging folder unread.
    private string StagedBills => Path.Combine(directory.Staging, "migrated-bills.db");

    /// <exception cref="ExpectedFailureException">A file that holds keys or bills is damaged.</exception>
    public void Run()
    {
        var keysVersion = VersionOfKeys();
        var format = directory.Format ?? keysVersion;
        var hasOlderActivity = VersionOfActivity() < SqliteSchema.Version;
        if (format < SqliteSchema.Version || keysVersion < SqliteSchema.Version || hasOlderActivity)
        {
            PrivateFiles.CreateFolder(directory.Staging);
            LogStarting(log, directory.FullPath, SqliteSchema.Version);
            Migrate(format, hasOlderActivity);
        }
        else if (directory.Format is null)
        {
            directory.Mark();
        }
    }

    private void Migrate(int format, bool hasOlderActivity)
    {
        var bringsBillingFile = format < SqliteSchema.Billing.FirstVersion && !File.Exists(directory.BillingFile);
        if (bringsBillingFile)
        {
            StageBills();
        }
        else
        {
            RequireBillingFile();
        }

        // From this step on version 1.1 refuses the folder, and so adds no bill that the copy would lack.
        directory.Mark(format);
        MigrateFile(SqliteSchema.Keys);
        LogStep(log, SqliteSchema.Keys.FileName);

        if (bringsBillingFile)
        {
            PrivateFiles.Publish(StagedBills, directory.BillingFile);
            LogStep(log, SqliteSchema.Billing.FileName);
        }

        directory.Mark();
        if (hasOlderActivity)
        {
            MigrateActivity(billsAreCopied: bringsBillingFile);
        }
    }

    private int VersionOfKeys()
    {
        try
        {
            using var keys = SqliteSchema.Keys.OpenAnyVersion(directory.KeysFile);
            var version = SqliteSchema.VersionOf(keys);
            if (version < SqliteSchema.Version)
            {
                SqliteSchema.CheckPages(keys, directory.KeysFile);
            }

            return version;
        }
        catch (Exception error) when (SqliteFaults.IsDamage(error))
        {
            throw KeysDatabase.Damaged(directory.KeysFile, error);
        }
    }

    /// <returns>Null if it cannot be read, which is dealt with when the node opens it.</returns>
    private int? VersionOfActivity()
    {
        try
        {
            using var session = SqliteSchema.Activity.OpenAnyVersion(directory.ActivityFile);
            return SqliteSchema.VersionOf(session);
        }
        catch (Exception error) when (SqliteFaults.IsFileFault(error))
        {
            return null;
        }
    }

    private void StageBills()
    {
        using var billing = SqliteSchema.Billing.Create(StagedBills);
        if (!File.Exists(directory.ActivityFile))
        {
            LogNoBills(log, directory.ActivityFile);
            return;
        }

        try
        {
            CheckOldBills();
            CopyBills(billing);
        }
        catch (Exception error) when (SqliteFaults.IsDamage(error))
        {
            throw new ExpectedFailureException(
                $"{directory.ActivityFile} holds this folder's bills, and is damaged: {SqliteFaults.Explain(error)}. Nothing was changed. "
                + $"Copy it from a backup. {BillingDatabase.StartAfresh}, run {BillingDatabase.Command}.");
        }
    }

    private void RequireBillingFile()
    {
        try
        {
            using var billing = SqliteSchema.Billing.OpenAnyVersion(directory.BillingFile);
            SqliteSchema.CheckPages(billing, directory.BillingFile);
        }
        catch (Exception error) when (SqliteFaults.IsDamage(error))
        {
            throw BillingDatabase.Damaged(directory.BillingFile, error);
        }
    }

    private void MigrateActivity(bool billsAreCopied)
    {
        try
        {
            if (!billsAreCopied)
            {
                CheckOldBills();
                using var billing = SqliteSchema.Billing.Open(directory.BillingFile, "PRAGMA synchronous = FULL");
                CopyBills(billing);
            }

            MigrateFile(SqliteSchema.Activity);
            LogStep(log, SqliteSchema.Activity.FileName);
        }
        catch (Exception error) when (SqliteFaults.IsDamage(error))
        {
            if (!activity.TrySetAside(error))
            {
                throw;
            }
        }
    }

    // Damage elsewhere in the file costs no bill.
    private void CheckOldBills()
    {
        using var old = SqliteSchema.Activity.OpenAnyVersion(directory.ActivityFile);
        foreach (var table in new[] { "billing", "quota_use" })
        {
            if (old.Query($"PRAGMA integrity_check({table})", row => row.GetString(0)) is not ["ok"])
            {
                throw new InvalidDataException("its bills fail SQLite's integrity check");
            }
        }
    }

    private void CopyBills(SqliteSession billing)
    {
        billing.Execute("ATTACH ?1 AS old", directory.ActivityFile);
        billing.Run($"BEGIN; {EmbeddedText.Read("billing-3.sql")} COMMIT");
    }

    private void MigrateFile(SqliteSchema schema)
    {
        using var session = schema.OpenAnyVersion(schema.PathIn(directory.FullPath));
        session.Run("PRAGMA synchronous = EXTRA");
        schema.Migrate(session);
    }

    [LoggerMessage(LogLevel.Information, "Migrating {Folder} to store format {Format}. It is safe to stop this and start again.")]
    private static partial void LogStarting(ILogger log, string folder, int format);

    [LoggerMessage(LogLevel.Information, "Migrated {File}.")]
    private static partial void LogStep(ILogger log, string file);

    [LoggerMessage(LogLevel.Error, "{Path} is missing, so there are no bills to move to billing.db. If you have a copy of that file, "
        + "stop the gateway and put it back: its bills are taken over at the next start.")]
    private static partial void LogNoBills(ILogger log, string path);
}
