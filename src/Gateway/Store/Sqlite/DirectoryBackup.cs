using Gateway.Outcomes;

namespace Gateway.Store.Sqlite;

/// <summary>Copies the embedded store, also while a gateway serves from it. The copy is a data directory.</summary>
internal static class DirectoryBackup
{
    /// <exception cref="ExpectedFailureException">The folder is in use or cannot be written.</exception>
    public static void RequireEmpty(string folder)
    {
        // A volume that is mounted for backups comes with this.
        static bool IsContent(string entry) => Path.GetFileName(entry) != "lost+found";

        if (File.Exists(folder) || (Directory.Exists(folder) && Directory.EnumerateFileSystemEntries(folder).Any(IsContent)))
        {
            throw new ExpectedFailureException($"{folder} is not an empty folder. Name a new one, so that no backup is overwritten.");
        }
    }

    /// <returns>Why activity.db was left out, or null if it is in the copy.</returns>
    public static string? Write(DataDirectory source, string folder)
    {
        using var target = new DataDirectory(folder);
        try
        {
            // The mark goes first and the keys last, so a copy that was cut short is refused for its missing keys.db.
            PrivateFiles.CreateFolder(folder);
            target.Mark();
            var leftOut = TryCopyActivity(source, target);
            CopyWhole(SqliteSchema.Billing, source.BillingFile, target.BillingFile, BillingDatabase.Damaged);
            CopyWhole(SqliteSchema.Keys, source.KeysFile, target.KeysFile, KeysDatabase.Damaged);
            return leftOut;
        }
        catch (Exception error) when (SqliteFaults.IsFileFault(error))
        {
            throw new ExpectedFailureException(
                $"Cannot write the backup in {folder}: {SqliteFaults.Explain(error)}. What is there is incomplete; delete it.", error);
        }
        catch (ExpectedFailureException error)
        {
            throw new ExpectedFailureException($"{error.Message} The backup in {folder} is incomplete; delete it.", error);
        }
    }

    private static void CopyWhole(SqliteSchema schema, string from, string to, Func<string, Exception, ExpectedFailureException> damaged)
    {
        try
        {
            Copy(schema, from, to);
        }
        catch (Exception error) when (SqliteFaults.IsDamage(error))
        {
            throw damaged(from, error);
        }
    }

    private static string? TryCopyActivity(DataDirectory source, DataDirectory target)
    {
        try
        {
            Copy(SqliteSchema.Activity, source.ActivityFile, target.ActivityFile);
            return null;
        }
        catch (Exception error) when (SqliteFaults.IsDamage(error))
        {
            return $"{source.ActivityFile} is left out: {SqliteFaults.Explain(error)}.";
        }
    }

    private static void Copy(SqliteSchema schema, string from, string to)
    {
        var partial = $"{to}.partial";
        try
        {
            using (var original = schema.Open(from))
            using (var copy = SqliteSchema.CreateScratch(partial))
            {
                original.CopyTo(copy);
            }

            using (var copy = schema.Open(partial))
            {
                SqliteSchema.CheckPages(copy, partial);
            }

            PrivateFiles.Publish(partial, to);
        }
        finally
        {
            File.Delete(partial);
        }
    }
}
