using Gateway.Outcomes;

namespace Gateway.Store.Sqlite;

/// <summary>billing.db. It is money, so it is never set aside or taken for empty: the gateway stops, and says what to do.</summary>
internal sealed partial class BillingDatabase(DataDirectory directory, StoreSettings settings, StoreMetrics metrics, ILogger<BillingDatabase> log)
    : LoggedDatabase(SqliteSchema.Billing, directory, cacheKilobytes: settings.EmbeddedMemoryMb * 1024 / 8, metrics)
{
    public const string StartAfresh = "To go on with no bills and with every quota whole again";
    public const string Command = "`gateway usage start-afresh`";

    private readonly LogThrottle _failures = new(TimeSpan.FromSeconds(10));
    private volatile ExpectedFailureException? _damage;
    private volatile bool _checked;

    /// <summary>Null until the file is found damaged or missing. From then nothing is written to it.</summary>
    public ExpectedFailureException? Damage => _damage ?? (File.Exists(FilePath) ? null : Missing(FilePath));

    public static ExpectedFailureException Missing(string path) => new(
        $"{path} is missing, and this folder has held bills. Nothing was changed. Put it back, or copy it from a backup. {StartAfresh}, run {Command}.");

    public static ExpectedFailureException Damaged(string path, Exception error)
    {
        if (!File.Exists(path))
        {
            return Missing(path);
        }

        return new ExpectedFailureException(
            $"{path} is damaged: {SqliteFaults.Explain(error)}. Nothing was changed. Move it away with its -wal and -shm files, if it has them, "
            + $"and copy it from a backup. {StartAfresh}, run {Command} in place of that copy.");
    }

    /// <summary>Checks the file. A large one is checked in the background: bills wait for that, and quotas are read meanwhile.</summary>
    /// <exception cref="ExpectedFailureException">It is missing, damaged, newer or read-only.</exception>
    public async Task OpenAsync()
    {
        try
        {
            await ReadAsync(session =>
            {
                if (SqliteSchema.IsSmall(FilePath))
                {
                    Check(session);
                }

                return true;
            });
        }
        catch (StoreUnavailableException) when (_damage is { } damage)
        {
            throw damage;
        }

        // Nobody waits for the writer's first job, and a failure of it is logged.
        _ = SyncAsync();
    }

    protected override void Prepare()
    {
        if (_damage is { } damage)
        {
            throw new StoreUnavailableException(damage.Message) { Rejected = true };
        }
    }

    protected override void Check(SqliteSession session)
    {
        if (!_checked)
        {
            SqliteSchema.CheckPages(session, FilePath);
            _checked = true;
        }
    }

    protected override StoreUnavailableException ReportWrite(Exception error)
    {
        NoteDamage(error);
        if (Damage is null && _failures.IsDue())
        {
            LogFailure(log, FilePath, SqliteFaults.Explain(error));
        }

        return Unavailable(error);
    }

    protected override StoreUnavailableException ReportRead(Exception error)
    {
        NoteDamage(error);
        return base.ReportRead(error);
    }

    private void NoteDamage(Exception error)
    {
        if (SqliteFaults.IsDamage(error))
        {
            _damage ??= Damaged(FilePath, error);
        }
    }

    [LoggerMessage(LogLevel.Error, "Cannot write {Path}: {Cause}. Requests are served, and their bills wait in memory until it can be written.")]
    private static partial void LogFailure(ILogger log, string path, string cause);
}
