using System.Globalization;
using BitFaster.Caching.Lru;
using Gateway.Keys.Owners;
using Gateway.Metering;
using Gateway.Store.Sqlite;
using Gateway.Time;
using Microsoft.Data.Sqlite;

namespace Gateway.Billing.Storage;

/// <summary>Rows and counts are in billing.db. An account that has a quota is also kept in memory, where it is reserved from.</summary>
internal sealed class SqliteLedger(BillingDatabase database, NodeId node, TimeProvider time) : ILedger, IExpiringTables<BillingDatabase>
{
    private const int MaxAccounts = 100_000;

    private readonly FastConcurrentLru<Account, AccountInMemory> _accounts = new(MaxAccounts);

    public TimeSpan KeepsSentFor => TimeSpan.Zero;

    private DateTime ReceiptExpiry => time.Now().AddDays(ILedger.DaysKept);

    public async ValueTask<QuotaReply> ReserveAsync(QuotaRequest request)
    {
        var account = _accounts.GetOrAdd(request.Account, _ => new AccountInMemory());
        if (!account.IsLoaded)
        {
            account.Load(await ReadUsedAsync(request.Account, new DayRange(DateOnly.MinValue, DateOnly.MaxValue)));
        }

        return account.Reserve(request);
    }

    public bool IsWithinGrace(Account account) => false;

    // A transaction that fails adds nothing, so a batch that is sent again is never in already.
    public Task<Receipt> AddAsync(Batch<Bills> batch) => WriteAsync(writer =>
    {
        Array.ForEach(batch.Content.Entries, entry => writer.Add(entry, batch.Content.Retention));
        writer.Session.Execute("REPLACE INTO receipts VALUES (?1, ?2, ?3, ?4)", node.Text, batch.Shard, batch.Number, ReceiptExpiry);
        return new Receipt(batch.Number);
    });

    public Task<long> LastBatchAsync(int shard, bool durably) => database.ReadAsync(session => LastBatch(session, node.Text, shard));

    public async Task<IReadOnlyList<int>> RecoverAsync(string node, IReadOnlyList<NumberedEntry> rows, TimeSpan retention)
    {
        var shard = rows[0].Entry.Account.Shard;
        var added = await WriteAsync(writer =>
        {
            var lastBatch = LastBatch(writer.Session, node, shard);
            var places = new List<int>();
            foreach (var (place, row) in rows.Index())
            {
                if (row.Batch > lastBatch && TryNoteRecovered(writer.Session, node, shard, row))
                {
                    writer.Add(row.Entry, retention);
                    places.Add(place);
                }
            }

            return places;
        });
        await database.SyncAsync();
        return added;
    }

    public async Task<int> RestoreAsync(IReadOnlyList<LedgerEntry> entries, TimeSpan retention)
    {
        var raised = await WriteAsync(writer => entries.Count(entry => writer.TryRaiseTo(entry, retention)));
        await database.SyncAsync();
        return raised;
    }

    public async Task<Standing> StandingAsync(Account account, DayRange days)
    {
        if (_accounts.TryGet(account, out var known) && known.IsLoaded)
        {
            return known.StandingIn(days);
        }

        var used = await ReadUsedAsync(account, days);
        return new Standing(used.Values.Sum(), Reserved: 0);
    }

    public async Task<IReadOnlyDictionary<DateOnly, long>> ReadUsedAsync(Account account, DayRange days) => await database.ReadAsync(session => session.Query(
        "SELECT day, units FROM quota_use WHERE account = ?1 AND day BETWEEN ?2 AND ?3 AND units > 0",
        row => (DayIn(row), row.GetInt64(1)),
        account.Name, days.First.ToIso(), days.Last.ToIso()).ToDictionary());

    public async Task<IReadOnlyList<LedgerRow>> ReadAsync(string owner, DayRange days) => await database.ReadAsync(session => session.Query(
        "SELECT day, route, requests, units FROM billing WHERE owner = ?1 AND day BETWEEN ?2 AND ?3 ORDER BY day, route",
        row => new LedgerRow(DayIn(row), owner, row.GetString(1), row.GetInt64(2), row.GetInt64(3)),
        owner, days.First.ToIso(), days.Last.ToIso()));

    public async Task<IReadOnlyList<string>> ListOwnersAsync(DayRange days, string after, int count) => await database.ReadAsync(session =>
        session.Query("SELECT DISTINCT owner FROM billing WHERE owner > ?1 ORDER BY owner LIMIT ?2", row => row.GetString(0), after, count));

    public void DeleteExpired(SqliteSession session, DateTime now)
    {
        session.Execute("DELETE FROM billing WHERE expires_at < ?1", now);
        session.Execute("DELETE FROM quota_use WHERE day < ?1", DateOnly.FromDateTime(now).AddDays(-ILedger.DaysKept).ToIso());
        session.Execute("DELETE FROM receipts WHERE expires_at < ?1", now);
        session.Execute("DELETE FROM recovered_rows WHERE expires_at < ?1", now);
    }

    private static DateOnly DayIn(SqliteDataReader row) => DateOnly.ParseExact(row.GetString(0), "O", CultureInfo.InvariantCulture);

    private static long LastBatch(SqliteSession session, string node, int shard) =>
        session.Number("SELECT batch FROM receipts WHERE node = ?1 AND shard = ?2", node, shard) ?? 0;

    private bool TryNoteRecovered(SqliteSession session, string node, int shard, NumberedEntry row) =>
        session.Execute("INSERT OR IGNORE INTO recovered_rows VALUES (?1, ?2, ?3, ?4, ?5)", node, shard, row.Batch, row.Row, ReceiptExpiry) == 1;

    // The copies follow each commit on the writer's own thread, which keeps them in its order.
    private Task<T> WriteAsync<T>(Func<SqliteLedgerWriter, T> write) => database.RunOnWriterAsync(session =>
    {
        var writer = new SqliteLedgerWriter(session);
        var result = session.InTransaction(_ => write(writer));
        foreach (var (entry, used) in writer.Written)
        {
            if (_accounts.TryGet(entry.Account, out var account))
            {
                account.NoteWritten(entry, used);
            }
        }

        return result;
    });
}
