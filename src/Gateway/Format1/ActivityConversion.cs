using System.Globalization;
using System.Text.RegularExpressions;
using Gateway.Alerts.Detectors;
using Gateway.Alerts.Storage;
using Gateway.Dashboard.Storage;
using Gateway.Metering;
using Gateway.RateLimits;
using Gateway.RateLimits.Storage;
using Gateway.Store.Redis;
using Gateway.Store.Sqlite;
using Gateway.Time;
using Gateway.Usage.Storage;
using StackExchange.Redis;

namespace Gateway.Format1;

/// <summary>Copies everything but keys and the audit trail, by looking at each name in the old store.</summary>
internal sealed partial class ActivityConversion(
    RedisClient redis, string prefix, SqliteSession target, DateTime now, Action<string> showProgress)
{
    private const int NamesAtOnce = 200;
    private const int ProgressEvery = 20_000;

    private readonly RedisUsageStore _usage = new(redis, new RedisUsageLayout(redis), NodeId.New());
    private readonly RedisAlertStore _alerts = new(redis);
    private readonly SqliteUsageWriter _usageRows = new(target);

    private delegate Task<Action> Reader(RedisKey key, DateTime expiresAt);

    /// <returns>Prefixes other than this gateway's that have keys.</returns>
    public async Task<List<string>> RunAsync()
    {
        var (names, otherPrefixes) = await ListNamesAsync();
        var done = 0;
        foreach (var some in names.Chunk(NamesAtOnce))
        {
            // Reads are pipelined, and the writes that they give are made one at a time.
            foreach (var write in await Task.WhenAll(some.Select(ReadAsync)))
            {
                write?.Invoke();
            }

            done += some.Length;
            if (done % ProgressEvery == 0)
            {
                showProgress($"{done:N0} of {names.Count:N0} records of usage, alerts and limits");
            }
        }

        return otherPrefixes;
    }

    private static long Number(ReadOnlySpan<char> text) => long.Parse(text, CultureInfo.InvariantCulture);

    [GeneratedRegex(@"\A(?<prefix>[^{]*)\{(?<tag>[^}]*)\}:(?<name>.*)\z")]
    private static partial Regex StoredName();

    private async Task<(HashSet<CounterName> Names, List<string> OtherPrefixes)> ListNamesAsync()
    {
        // A scan may give a name twice.
        var names = new HashSet<CounterName>();
        var otherPrefixes = new List<string>();
        var cursor = "0";
        do
        {
            var page = await redis.CallAsync(database => database.ExecuteAsync("SCAN", cursor, "COUNT", "5000"));
            cursor = page[0].ToString();
            foreach (var parts in ((RedisValue[]?)page[1] ?? []).Select(name => StoredName().Match(name.ToString()).Groups))
            {
                var name = new CounterName(parts["tag"].Value, parts["name"].Value);
                if (parts["prefix"].Value == prefix && name.Subject != DurableWriter.Tag)
                {
                    names.Add(name);
                }
                else if (parts["prefix"].Value != prefix && name is { Subject: DurableWriter.Tag, Name: "head" })
                {
                    otherPrefixes.Add(parts["prefix"].Value);
                }
            }
        }
        while (cursor != "0");

        return (names, otherPrefixes);
    }

    private async Task<Action?> ReadAsync(CounterName name)
    {
        if (ReaderOf(name) is not { } read)
        {
            return null;
        }

        var key = redis.Key(name.Subject, name.Name);
        var life = await redis.CallAsync(database => database.KeyTimeToLiveAsync(key));
        var hasExpired = life is null && !await redis.CallAsync(database => database.KeyExistsAsync(key));
        return hasExpired ? null : await read(key, now + (life ?? TimeSpan.FromDays(400)));
    }

    // What has no reader is derived from what has one, or was of use only to the process that wrote it.
    private Reader? ReaderOf(CounterName name) => (name.Subject.Split(':'), name.Name.Split(':')) switch
    {
        (["usage", _], [var id, "hour", var hour]) => (_, _) => ReadMinutesAsync(id, Number(hour)),
        (["usage", _], [var id, "day", var day]) => (_, _) => ReadHoursAsync(id, Number(day)),
        (["usage", _], [var id, "ips"]) => (_, _) => ReadAddressesAsync(id, withHistory: true),
        (["usage", _], [var id, "last"]) => (_, _) => ReadAddressesAsync(id, withHistory: false),
        (["alerts"], ["alert", var id]) => (_, expiresAt) => ReadAlertAsync(id, expiresAt),
        (["alerts"], ["cool", .. var finding]) => (key, expiresAt) => ReadValueAsync(key, raisedAt =>
            SqliteAlertStore.StartCoolDown(target, string.Join(':', finding), Times.FromUnixMs(Number(raisedAt)), expiresAt)),
        (["key", var id], ["places"]) => (key, expiresAt) => ReadValueAsync(key, json =>
            SqliteDetectorStore.SetPlaces(target, id, new PlaceHistory(json), expiresAt)),
        (["key", var id], ["wrong-secrets"]) => (key, expiresAt) => ReadValueAsync(key, attempts =>
            SqliteDetectorStore.AddWrongSecrets(target, id, Number(attempts), expiresAt)),
        (["key", var id], ["sessions"]) => (key, _) => ReadSessionsAsync(key, id),
        (["key", var id], ["sent", var hash]) => (key, expiresAt) => ReadValueAsync(key, _ =>
            SqliteSessionStore.TryClaimForm(target, id, hash, now, expiresAt)),
        (_, ["limit", .., var seconds]) => (key, _) => ReadValueAsync(key, stored => WriteWindow(name, Number(seconds), stored)),
        _ => null,
    };

    private async Task<Action> ReadValueAsync(RedisKey key, Action<string> write)
    {
        var value = (await redis.GetAsync([key]))[0];
        return () =>
        {
            if (value.HasValue)
            {
                write(value.ToString());
            }
        };
    }

    private async Task<Action> ReadMinutesAsync(string id, long hour)
    {
        var first = hour * TimeSpan.MinutesPerHour;
        var counts = await _usage.ReadCountsAsync(id, UsageStep.Minute, first, first + TimeSpan.MinutesPerHour - 1);
        return () => counts.ToList().ForEach(count => _usageRows.AddToMinute(id, count));
    }

    private async Task<Action> ReadHoursAsync(string id, long day)
    {
        var first = day * TimeSpan.HoursPerDay;
        var last = first + TimeSpan.HoursPerDay - 1;
        var counts = await _usage.ReadCountsAsync(id, UsageStep.Hour, first, last);
        var hours = await _usage.ReadHoursAsync(id, first, last);
        return () =>
        {
            counts.ToList().ForEach(count => _usageRows.AddToHour(id, count));
            hours.ToList().ForEach(hour => _usageRows.AddAddressesToHour(id, hour.Hour, hour.Totals.Addresses));
        };
    }

    private async Task<Action> ReadAddressesAsync(string id, bool withHistory)
    {
        var lastUse = await _usage.ReadLastUseAsync(id);
        var addresses = withHistory ? await _usage.ReadAddressesAsync(id) : [];
        return () =>
        {
            addresses.ToList().ForEach(address => _usageRows.AddAddress(id, address, DateTime.UnixEpoch));
            if (lastUse is not null)
            {
                _usageRows.SetLastUse(id, lastUse);
            }
        };
    }

    private async Task<Action> ReadAlertAsync(string id, DateTime expiresAt)
    {
        if (await _alerts.FindAsync(id) is not { } alert)
        {
            return () => { };
        }

        Task<double?> ScoreIn(RedisKey list) => redis.CallAsync(database => database.SortedSetScoreAsync(list, id));

        var position = (long?)await ScoreIn(_alerts.ListOf(new AlertQuery(KeyId: alert.KeyId)));
        var isInOwnersList = alert.Owner is not null && await ScoreIn(_alerts.ListOf(new AlertQuery(Tenant: alert.Owner))) is not null;
        var due = (long?)await ScoreIn(_alerts.Outbox);
        return () =>
        {
            position ??= alert.CreatedAt.ToUnixMs() * NewAlert.PositionsPerMillisecond;
            SqliteAlertStore.Insert(target, alert, position.Value, isInOwnersList ? alert.Owner : null, expiresAt);
            if (due is { } score)
            {
                SqliteAlertStore.AddToOutbox(target, id, Times.FromUnixMs(score / NewAlert.PositionsPerMillisecond));
            }
        };
    }

    private async Task<Action> ReadSessionsAsync(RedisKey key, string id)
    {
        var sessions = await redis.CallAsync(database => database.SortedSetRangeByRankWithScoresAsync(key));
        return () => Array.ForEach(sessions, session =>
            SqliteSessionStore.Insert(target, id, session.Element.ToString(), Times.FromUnixMs((long)session.Score)));
    }

    // As reserve.lua stores it: a total, and then each slot's time and count.
    private void WriteWindow(CounterName name, long seconds, string stored)
    {
        const int TotalDigits = 10;
        const int TimeDigits = 16;
        const int CountDigits = 10;

        var window = new SlidingWindow(seconds * TimeSpan.MicrosecondsPerSecond);
        for (var at = TotalDigits; at < stored.Length; at += TimeDigits + CountDigits)
        {
            window.Add(Number(stored.AsSpan(at, TimeDigits)), Number(stored.AsSpan(at + TimeDigits, CountDigits)));
        }

        foreach (var slot in window.Slots)
        {
            SqliteLimitSaver.Write(target, new SavedSlot(name, window.Length, window.SlotNumberOf(slot.LastAt), slot));
        }
    }
}
