using Gateway.Store;
using Gateway.Store.Sqlite;
using Gateway.Time;
using Microsoft.Data.Sqlite;

namespace Gateway.RateLimits.Storage;

/// <summary>Carries the embedded store's limits over a restart: the long windows each second, and all of them at an orderly stop.</summary>
internal sealed class SqliteLimitSaver(MemoryLimitStore permits, ActivityDatabase database, TimeProvider time) : BackgroundService, IExpiringTables<ActivityDatabase>
{
    private const int SavesBetweenSweeps = 60;

    private bool _loaded;

    public static void Write(SqliteSession session, SavedSlot saved) => session.Execute(
        "REPLACE INTO limit_slots (subject, name, slot, window_length, last_at, permits) VALUES (?1, ?2, ?3, ?4, ?5, ?6)",
        saved.Counter.Subject, saved.Counter.Name, saved.Number, saved.Length, saved.Slot.LastAt, saved.Slot.Permits);

    /// <summary>Loads what was saved. It runs before the node listens.</summary>
    public override async Task StartAsync(CancellationToken cancellationToken)
    {
        database.Replaced += permits.MarkUnsaved;
        await SaveAsync(everything: false);
        await base.StartAsync(cancellationToken);
    }

    public override async Task StopAsync(CancellationToken cancellationToken)
    {
        await base.StopAsync(CancellationToken.None);
        await SaveAsync(everything: true);
    }

    public void DeleteExpired(SqliteSession session, DateTime now) =>
        session.Execute("DELETE FROM limit_slots WHERE last_at + window_length <= ?1 * 1000", now);

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(1), time);
        for (var saves = 1L; await timer.WaitForNextTickAsync(stoppingToken); saves++)
        {
            await SaveAsync(everything: false);
            if (saves % SavesBetweenSweeps == 0)
            {
                permits.RemoveEmpty();
            }
        }
    }

    private static SavedSlot Read(SqliteDataReader row) => new(
        new CounterName(row.GetString(0), row.GetString(1)),
        Number: row.GetInt64(2),
        Length: row.GetInt64(3),
        Slot: new Slot(LastAt: row.GetInt64(4), Permits: row.GetInt64(5)));

    private async Task SaveAsync(bool everything)
    {
        try
        {
            // Nothing is written until the saved counts have been read, or it would replace them.
            await LoadOnceAsync();
            var unsaved = permits.TakeUnsaved(everything);
            if (unsaved is { Forgotten: [], Slots: [] })
            {
                return;
            }

            await database.WriteAsync(session =>
            {
                unsaved.Forgotten.ForEach(name => session.Execute("DELETE FROM limit_slots WHERE subject = ?1 AND name = ?2", name.Subject, name.Name));
                unsaved.Slots.ForEach(slot => Write(session, slot));
            });
        }
        catch (StoreUnavailableException)
        {
            permits.MarkUnsaved();
        }
    }

    private async Task LoadOnceAsync()
    {
        if (_loaded)
        {
            return;
        }

        permits.Load(await database.ReadAsync(session => session.Query(
            "SELECT subject, name, slot, window_length, last_at, permits FROM limit_slots WHERE last_at + window_length > ?1",
            Read,
            time.NowInMicroseconds())));
        _loaded = true;
    }
}
