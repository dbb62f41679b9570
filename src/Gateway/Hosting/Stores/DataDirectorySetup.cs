using System.Diagnostics;
using Gateway.Format1;
using Gateway.Outcomes;
using Gateway.Store.Sqlite;

namespace Gateway.Hosting.Stores;

/// <summary>
/// Brings a data directory to where it holds a store: makes one, converts or migrates an older one, or finishes what
/// a killed process began. Files are built in the staging folder, and the store exists from the moment that keys.db is moved out.
/// </summary>
internal sealed partial class DataDirectorySetup(
    DataDirectory directory, Format1Conversion conversion, DataDirectoryMigration migration, ILogger<DataDirectorySetup> log)
{
    // Long enough for another process to show that it is setting the folder up, or to have finished.
    private static readonly TimeSpan LockPatience = TimeSpan.FromSeconds(3);

    private static readonly SqliteSchema[] FilesAfterKeys = [SqliteSchema.Activity, SqliteSchema.Billing];

    private readonly Format1Files _old = new(directory);

    /// <summary>There is a store here, of any format, or there has been one.</summary>
    public bool HasStore => HadStore || _old.AreInPlace || File.Exists(directory.KeysFile);

    private bool HadStore => directory.IsMarked || File.Exists(directory.ActivityFile) || File.Exists(directory.BillingFile) || _old.AreRetired;

    private bool IsSetUp => directory.Format >= SqliteSchema.Version && !IsUnderWay;

    private bool IsUnderWay => Directory.Exists(directory.Staging);

    /// <param name="toServe">Keep the folder's lock. A command does not, and so works beside a node.</param>
    public async Task RunAsync(bool toServe)
    {
        SqliteLibrary.Require();
        try
        {
            PrivateFiles.CreateFolder(directory.FullPath);
            directory.RequireWritable();
            FileLocks.Require(directory.FullPath);
            if (await LockAsync(toServe))
            {
                await SetUpAsync();
                directory.MakePrivate();
            }
        }
        catch (Exception error) when (SqliteFaults.IsFileFault(error))
        {
            throw CannotUse(error);
        }
        finally
        {
            if (!toServe)
            {
                directory.Unlock();
            }
        }
    }

    /// <summary>Makes an empty billing.db for a store that has lost its own.</summary>
    public void StartBillsAfresh()
    {
        var remains = LoggedDatabase.Suffixes.Select(suffix => directory.BillingFile + suffix).Where(File.Exists).Reverse().ToArray();
        if (remains.Length > 0)
        {
            throw new ExpectedFailureException(
                "This is for a store that has lost its bills, and it overwrites none. Nothing was changed. If `gateway doctor` says that they are "
                + $"damaged or missing, stop the gateway and first move away {string.Join(" and ", remains)}.");
        }

        SqliteLibrary.Require();
        try
        {
            FileLocks.Require(directory.FullPath);
            if (!directory.TryLock())
            {
                throw new ExpectedFailureException($"A gateway is using the data directory {directory.FullPath}. Stop it first.");
            }

            var fresh = $"{directory.BillingFile}.new";
            SqliteSchema.Billing.Create(fresh).Dispose();
            PrivateFiles.Publish(fresh, directory.BillingFile);
        }
        catch (Exception error) when (SqliteFaults.IsFileFault(error))
        {
            throw CannotUse(error);
        }
        finally
        {
            directory.Unlock();
        }
    }

    private ExpectedFailureException CannotUse(Exception error) => new(
        $"Cannot use the data directory {directory.FullPath}: {SqliteFaults.Explain(error)}. "
        + "Gateway:DataDirectory must be a folder that this user can write, with space free.",
        error);

    /// <returns>False if there is no need for the lock.</returns>
    private async Task<bool> LockAsync(bool toServe)
    {
        var waited = Stopwatch.StartNew();
        var hasSaidSo = false;
        while (toServe || !IsSetUp)
        {
            if (directory.TryLock())
            {
                return true;
            }

            if (waited.Elapsed > LockPatience && !IsUnderWay && directory.Format < SqliteSchema.Version)
            {
                throw new ExpectedFailureException(
                    $"An earlier version of the gateway is using the data directory {directory.FullPath}. Stop it, so that this one can migrate the folder.");
            }

            if (waited.Elapsed > LockPatience && !IsUnderWay)
            {
                throw new ExpectedFailureException(
                    $"Another gateway is using the data directory {directory.FullPath}. "
                    + "Stop it, choose another Gateway:DataDirectory, or set ConnectionStrings:Redis to run several.");
            }

            if (waited.Elapsed > LockPatience && !hasSaidSo)
            {
                hasSaidSo = true;
                LogWaiting(log, directory.FullPath);
            }

            await Task.Delay(50);
        }

        return false;
    }

    private async Task SetUpAsync()
    {
        if (!File.Exists(directory.KeysFile))
        {
            await BuildAsync();
        }
        else if (_old.AreInPlace)
        {
            LogOldFilesIgnored(log, directory.FullPath);
        }

        foreach (var schema in FilesAfterKeys)
        {
            var staged = schema.PathIn(directory.Staging);
            if (File.Exists(staged) && !File.Exists(schema.PathIn(directory.FullPath)))
            {
                PrivateFiles.Publish(staged, schema.PathIn(directory.FullPath));
            }
        }

        try
        {
            migration.Run();
        }
        finally
        {
            DeleteStaging();
        }
    }

    private async Task BuildAsync()
    {
        var conversionWasKilled = IsUnderWay && !directory.IsMarked && !File.Exists(directory.ActivityFile);
        if (conversionWasKilled)
        {
            _old.BringBack();
        }

        if (HadStore)
        {
            throw KeysDatabase.Missing(directory.KeysFile);
        }

        DeleteStaging();
        PrivateFiles.CreateFolder(directory.Staging);
        var converts = _old.AreInPlace;
        try
        {
            await StageAsync(converts);
        }
        catch
        {
            DeleteStaging();
            throw;
        }

        // Before keys.db is in place. From then the old release must find nothing to serve, or to revoke in vain.
        if (converts)
        {
            _old.Retire();
        }

        PrivateFiles.Publish(SqliteSchema.Keys.PathIn(directory.Staging), directory.KeysFile);
    }

    private async Task StageAsync(bool converts)
    {
        if (converts)
        {
            await conversion.RunAsync(_old);
        }
        else
        {
            SqliteSchema.Keys.Create(SqliteSchema.Keys.PathIn(directory.Staging)).Dispose();
            SqliteSchema.Activity.Create(SqliteSchema.Activity.PathIn(directory.Staging)).Dispose();
        }

        SqliteSchema.Billing.Create(SqliteSchema.Billing.PathIn(directory.Staging)).Dispose();
        Array.ForEach(FilesAfterKeys, schema => PrivateFiles.SyncFile(schema.PathIn(directory.Staging)));
        PrivateFiles.SyncFolder(directory.Staging);
    }

    private void DeleteStaging()
    {
        if (IsUnderWay)
        {
            Directory.Delete(directory.Staging, recursive: true);
        }
    }

    [LoggerMessage(LogLevel.Information, "Waiting for another gateway, which is setting up or converting {Folder}.")]
    private static partial void LogWaiting(ILogger log, string folder);

    [LoggerMessage(LogLevel.Warning, "{Folder} has the first release's AOF or Store folder beside keys.db, as if that release ran here "
        + "after the conversion. What it stored is not read. Delete those folders once you are sure.")]
    private static partial void LogOldFilesIgnored(ILogger log, string folder);
}
