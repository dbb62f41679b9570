using System.Diagnostics.Metrics;
using System.Text.Json;
using Gateway.Keys;
using Gateway.Outcomes;
using Gateway.RateLimits;
using Gateway.Store;
using StackExchange.Redis;

namespace Gateway.Alerts;

/// <summary>The alerts in the store, and who may see them.</summary>
internal sealed partial class AlertBook
{
    private const string Tag = "alerts";
    private static readonly Script Raise = Script.Load("raise.lua");

    private readonly StoreClient _store;
    private readonly KeyReader _reader;
    private readonly Func<AlertSettings> _settings;
    private readonly TimeProvider _time;
    private readonly ILogger _log;
    private readonly Counter<long> _raised;
    private long _lastPosition;

    public AlertBook(StoreClient store, KeyReader reader, Func<AlertSettings> settings, TimeProvider time, Meter meter, ILogger<AlertBook> log)
    {
        (_store, _reader, _settings, _time, _log) = (store, reader, settings, time, log);
        _raised = meter.CreateCounter<long>("gateway.alerts", description: "Alerts raised by this node, by kind.");
        Array.ForEach(AlertKinds.All, kind => _raised.Add(0, new KeyValuePair<string, object?>("kind", kind)));
    }

    /// <summary>Ids of the alerts that the webhook has yet to take.</summary>
    public RedisKey Outbox => Key("outbox");

    public RedisKey Key(string name) => _store.Key(Tag, name);

    public async Task RaiseAsync(KeyRecord key, Finding finding)
    {
        var (settings, now) = (_settings(), _time.Now());
        var alert = new Alert(Token.NewId(), finding.Kind, key.Id, key.Name, key.Owner, finding.Message, now, null);
        _lastPosition = Math.Max(_lastPosition + 1, (now.ToUnixMs() * 100) + Random.Shared.Next(100));
        RedisKey[] keys =
        [
            Key($"cool:{key.Id}:{finding.Kind}:{finding.Subject}"), Body(alert.Id), ListOf(null, null), ListOf(null, key.Id),
            .. key.Tenant is null ? [] : new[] { ListOf(key.Tenant, null) },
            .. settings.WebhookUrl.Length == 0 ? [] : new[] { Outbox },
        ];
        if ((int)await _store.RunAsync(Raise, keys, [now.ToUnixMs(), (long)settings.CoolDown.TotalMilliseconds, (long)settings.Retention.TotalMilliseconds, alert.Id, Serialize(alert), _lastPosition]) == 1)
        {
            _raised.Add(1, new KeyValuePair<string, object?>("kind", alert.Kind));
            LogAlert(_log, alert.Kind, key.Id, alert.Message);
        }
    }

    /// <param name="status">open (the default), dismissed or all.</param>
    public async Task<Result<Page<Alert>>> ListAsync(Caller caller, string? keyId, string? status, Paging paging)
    {
        if (status is not (null or "" or "open" or "dismissed" or "all"))
        {
            return Refusal.Invalid("status", "status must be open, dismissed or all");
        }

        keyId = string.IsNullOrEmpty(keyId) ? null : keyId;
        if (keyId is not null && !(await _reader.FindAsync(keyId) is { } key && caller.Sees(key)))
        {
            return KeyService.NoSuchKey;
        }

        var found = new List<(Alert Alert, long Position)>();
        var step = Math.Max(paging.Limit + 1, 200);
        for (var before = paging.Before; found.Count <= paging.Limit;)
        {
            var entries = await _reader.RangeAsync(ListOf(caller.Tenant, keyId), before, step);
            var alerts = await VisibleAsync(caller, entries.Select(entry => entry.Element.ToString()));
            found.AddRange(
                from pair in alerts.Zip(entries)
                where pair.First is not null && (status == "all" || pair.First.DismissedAt is not null == (status == "dismissed"))
                select (pair.First, (long)pair.Second.Score));
            if (entries.Length < step)
            {
                break;
            }

            before = (long)entries[^1].Score;
        }

        return new Page<Alert>([.. found.Take(paging.Limit).Select(item => item.Alert)], found.Count > paging.Limit ? Paging.Cursor(found[paging.Limit - 1].Position) : null);
    }

    public async Task<Result<Alert>> DismissAsync(Caller caller, string id)
    {
        if (!Token.IsId(id) || (await VisibleAsync(caller, [id]))[0] is not { } alert)
        {
            return new Refusal(Outcome.NotFound, "No such alert");
        }

        alert = alert with { DismissedAt = alert.DismissedAt ?? _time.Now() };
        var life = TimeSpan.FromSeconds(Math.Max(1, Math.Ceiling((alert.CreatedAt + _settings().Retention - _time.Now()).TotalSeconds)));
        await _store.CallAsync(database => database.StringSetAsync(Body(id), Serialize(alert), life));
        return alert;
    }

    public Task<Alert?[]> ReadAsync(IEnumerable<string> ids) => _reader.ReadAsync(ids.Select(Body), AlertJson.Default.Alert);

    private static byte[] Serialize(Alert alert) => JsonSerializer.SerializeToUtf8Bytes(alert, AlertJson.Default.Alert);

    // An owner sees an alert only if the key was its own then and still is.
    private async Task<Alert?[]> VisibleAsync(Caller caller, IEnumerable<string> ids)
    {
        var alerts = await ReadAsync(ids);
        if (caller.IsOperator)
        {
            return alerts;
        }

        var keys = await _reader.FindAsync(alerts.OfType<Alert>().Select(alert => alert.KeyId).Distinct());
        var own = keys.OfType<KeyRecord>().Where(caller.Sees).Select(key => key.Id).ToHashSet();
        return Array.ConvertAll(alerts, alert => alert is not null && alert.Owner == caller.Tenant && own.Contains(alert.KeyId) ? alert : null);
    }

    private RedisKey Body(string id) => Key($"alert:{id}");

    private RedisKey ListOf(string? owner, string? keyId) => Key(keyId is not null ? $"of-key:{keyId}" : owner is not null ? $"of-owner:{Allowances.Digest(owner)}" : "all");

    [LoggerMessage(LogLevel.Warning, "Alert {Kind} for key {KeyId}: {Evidence}")]
    private static partial void LogAlert(ILogger log, string kind, string keyId, string evidence);
}
