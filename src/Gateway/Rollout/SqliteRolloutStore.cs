using Gateway.Metering;
using Gateway.Store.Sqlite;
using Gateway.Time;

namespace Gateway.Rollout;

internal sealed class SqliteRolloutStore(ActivityDatabase database) : IRolloutStore, IExpiringTables<ActivityDatabase>
{
    private const string OfSubject = "hour = ?1 AND route = ?2 AND outcome = ?3";

    private static readonly TimeSpan Kept = TimeSpan.FromHours(26);

    public Task AddAsync(Batch<Unenforced[]> batch) => database.WriteAsync(session =>
    {
        foreach (var ((hour, route, outcome), requests, callers) in batch.Content)
        {
            session.Execute("INSERT INTO unenforced VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO UPDATE SET requests = requests + ?4", hour, route, outcome, requests);
            foreach (var (caller, count) in callers)
            {
                session.Execute(
                    "INSERT INTO unenforced_callers VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT DO UPDATE SET requests = requests + ?5",
                    hour, route, outcome, caller, count);
            }

            session.Execute(
                $"""
                DELETE FROM unenforced_callers WHERE {OfSubject} AND caller IN
                  (SELECT caller FROM unenforced_callers WHERE {OfSubject} ORDER BY requests DESC LIMIT -1 OFFSET ?4)
                """,
                hour, route, outcome, 2 * IRolloutStore.CallersKept);
        }
    });

    public async Task<IReadOnlyList<Unenforced>> ReadAsync(long firstHour, long lastHour) => await database.ReadAsync(session =>
    {
        var counts = session.Query(
            "SELECT hour, route, outcome, requests FROM unenforced WHERE hour BETWEEN ?1 AND ?2",
            row => (Subject: new RolloutSubject(row.GetInt64(0), row.GetString(1), row.GetString(2)), Requests: row.GetInt64(3)),
            firstHour, lastHour);
        return counts.ConvertAll(count => new Unenforced(count.Subject, count.Requests, ReadCallers(session, count.Subject)));
    });

    public void DeleteExpired(SqliteSession session, DateTime now)
    {
        var oldest = (now - Kept).ToUnixMs() / TimeSpan.MillisecondsPerHour;
        session.Execute("DELETE FROM unenforced WHERE hour < ?1", oldest);
        session.Execute("DELETE FROM unenforced_callers WHERE hour < ?1", oldest);
    }

    private static Dictionary<string, long> ReadCallers(SqliteSession session, RolloutSubject subject) => session.Query(
        $"SELECT caller, requests FROM unenforced_callers WHERE {OfSubject} ORDER BY requests DESC LIMIT ?4",
        row => KeyValuePair.Create(row.GetString(0), row.GetInt64(1)),
        subject.Hour, subject.Route, subject.Outcome, IRolloutStore.CallersKept).ToDictionary();
}
