using Gateway.Time;

namespace Gateway.Store.Sqlite;

/// <summary>Tables whose rows have a life. SQLite expires nothing by itself.</summary>
internal interface IExpiringTables<TDatabase>
    where TDatabase : LoggedDatabase
{
    void DeleteExpired(SqliteSession session, DateTime now);
}

/// <summary>Syncs a file each second, and keeps it from growing without bound.</summary>
internal sealed class Upkeep<TDatabase>(TDatabase database, IEnumerable<IExpiringTables<TDatabase>> tables, TimeProvider time) : BackgroundService
    where TDatabase : LoggedDatabase
{
    private static readonly TimeSpan FirstSweepAfter = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan SweepEvery = TimeSpan.FromMinutes(15);

    public async Task DeleteExpiredAsync()
    {
        foreach (var table in tables)
        {
            await database.WriteAsync(session => table.DeleteExpired(session, time.Now()));
        }
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(1), time);
        var started = time.GetTimestamp();
        var nextSweep = FirstSweepAfter;
        while (await timer.WaitForNextTickAsync(stoppingToken))
        {
            try
            {
                await database.SyncAsync();
                if (time.GetElapsedTime(started) >= nextSweep)
                {
                    await DeleteExpiredAsync();
                    nextSweep = time.GetElapsedTime(started) + SweepEvery;
                }
            }
            catch (StoreUnavailableException)
            {
                // The database has logged it.
            }
        }
    }
}
