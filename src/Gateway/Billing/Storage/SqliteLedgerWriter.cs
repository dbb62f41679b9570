using Gateway.Store.Sqlite;
using Gateway.Time;

namespace Gateway.Billing.Storage;

/// <summary>The writes to the ledger's tables, within the caller's transaction.</summary>
internal sealed class SqliteLedgerWriter(SqliteSession session)
{
    public SqliteSession Session => session;

    /// <summary>Each entry that was added, with what its account has used on that day since.</summary>
    public List<(LedgerEntry Entry, long Used)> Written { get; } = [];

    public void Add(LedgerEntry entry, TimeSpan retention)
    {
        var day = entry.Day.ToIso();
        session.Execute("INSERT INTO quota_use VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET units = units + ?3", entry.Account.Name, day, entry.Units);
        Written.Add((entry, UsedOnDayOf(entry)));
        if (entry.Account.Owner is { } owner)
        {
            session.Execute(
                "INSERT INTO billing VALUES (?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT DO UPDATE SET requests = requests + ?4, units = units + ?5",
                owner, day, entry.Route, entry.Requests, entry.Units, new DayRange(entry.Day, entry.Day).End + retention);
        }
    }

    /// <returns>False if the ledger has as much already.</returns>
    public bool TryRaiseTo(LedgerEntry entry, TimeSpan retention)
    {
        var (requests, units) = StoredFor(entry);
        var lacking = entry with { Requests = Math.Max(entry.Requests - requests, 0), Units = Math.Max(entry.Units - units, 0) };
        if (lacking is { Requests: 0, Units: 0 })
        {
            return false;
        }

        Add(lacking, retention);
        return true;
    }

    private long UsedOnDayOf(LedgerEntry entry) =>
        session.Number("SELECT units FROM quota_use WHERE account = ?1 AND day = ?2", entry.Account.Name, entry.Day.ToIso()) ?? 0;

    private (long Requests, long Units) StoredFor(LedgerEntry entry)
    {
        if (entry.Account.Owner is not { } owner)
        {
            return (entry.Requests, UsedOnDayOf(entry));
        }

        return session.Query(
            "SELECT requests, units FROM billing WHERE owner = ?1 AND day = ?2 AND route = ?3",
            row => (row.GetInt64(0), row.GetInt64(1)),
            owner, entry.Day.ToIso(), entry.Route).FirstOrDefault();
    }
}
