namespace Gateway.Store.Sqlite;

/// <summary>activity.db. Nothing in it decides whether a key is valid or what is billed, so a damaged one is set aside and the gateway serves on.</summary>
internal sealed partial class ActivityDatabase(DataDirectory directory, StoreSettings settings, StoreMetrics metrics, ILogger<ActivityDatabase> log)
    : LoggedDatabase(SqliteSchema.Activity, directory, cacheKilobytes: settings.EmbeddedMemoryMb * 1024 * 3 / 8, metrics)
{
    private const int MaxSetAside = 3;

    private readonly LogThrottle _failures = new(TimeSpan.FromSeconds(10));
    private bool _checked;
    private bool _setAside;

    /// <summary>Raised when the file starts afresh, so that what is still in memory can be written again.</summary>
    public event Action? Replaced;

    /// <exception cref="Outcomes.ExpectedFailureException">The file is newer or read-only.</exception>
    public async Task OpenAsync()
    {
        // The second try makes a new file where the first has set one aside.
        if (!await TrySyncAsync())
        {
            await TrySyncAsync();
        }
    }

    /// <summary>While no connection to it is open.</summary>
    /// <returns>False if it could not be moved.</returns>
    public bool TrySetAside(Exception damage)
    {
        try
        {
            var aside = $"{FilePath}.damaged-{DateTime.UtcNow:yyyyMMdd-HHmmss-fff}";
            foreach (var suffix in Suffixes.Where(suffix => File.Exists(FilePath + suffix)))
            {
                File.Move(FilePath + suffix, aside + suffix);
            }

            _setAside = true;
            LogDamaged(log, FilePath, SqliteFaults.Explain(damage), aside);
            DeleteOldestSetAside();
            return true;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return false;
        }
    }

    protected override void Prepare()
    {
        if (!File.Exists(FilePath))
        {
            CreateAnew();
        }
    }

    protected override void Check(SqliteSession session)
    {
        // In a large file, damage is found when the page is read.
        if (!_checked && SqliteSchema.IsSmall(FilePath))
        {
            SqliteSchema.CheckPages(session, FilePath);
        }

        _checked = true;
    }

    protected override StoreUnavailableException ReportWrite(Exception error)
    {
        var isSetAside = SqliteFaults.IsDamage(error) && TrySetAside(error);
        if (!isSetAside && _failures.IsDue())
        {
            LogFailure(log, FilePath, SqliteFaults.Explain(error));
        }

        return Unavailable(error);
    }

    private async Task<bool> TrySyncAsync()
    {
        try
        {
            await SyncAsync();
            return true;
        }
        catch (StoreUnavailableException)
        {
            // It is logged, and the next call tries again.
            return false;
        }
    }

    private void CreateAnew()
    {
        var fresh = $"{FilePath}.new";
        SqliteSchema.Activity.Create(fresh).Dispose();

        // The log of the file that has gone must not be played into the new one.
        Array.ForEach(Suffixes, suffix => File.Delete(FilePath + suffix));
        PrivateFiles.Publish(fresh, FilePath);
        if (!_setAside)
        {
            LogMissing(log, FilePath);
        }

        _setAside = false;
        Replaced?.Invoke();
    }

    // A disk that keeps damaging the file must not also fill up with its remains.
    private void DeleteOldestSetAside()
    {
        var all = Directory.GetFiles(Path.GetDirectoryName(FilePath) ?? ".", $"{SqliteSchema.Activity.FileName}.damaged-????????-??????-???");
        foreach (var old in all.OrderDescending(StringComparer.Ordinal).Skip(MaxSetAside))
        {
            Array.ForEach(Suffixes, suffix => File.Delete(old + suffix));
        }
    }

    [LoggerMessage(LogLevel.Error, "{Path} is damaged: {Cause}. It is set aside as {Aside}, and usage, alerts and sign-ins start afresh. "
        + "No key or bill is affected. To get them back, stop the gateway and restore the file from a backup.")]
    private static partial void LogDamaged(ILogger log, string path, string cause, string aside);

    [LoggerMessage(LogLevel.Error, "{Path} was missing, so usage, alerts and sign-ins start afresh. "
        + "No key or bill is affected. To get them back, stop the gateway and restore the file from a backup.")]
    private static partial void LogMissing(ILogger log, string path);

    [LoggerMessage(LogLevel.Error, "Cannot use {Path}: {Cause}. Keys keep working, and usage is held in memory until it can be written.")]
    private static partial void LogFailure(ILogger log, string path, string cause);
}
