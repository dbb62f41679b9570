using System.Text.Json;
using StackExchange.Redis;

namespace Gateway.Keys;

/// <summary>A set of changes to keys, turned into the store operations that keep the indexes, the audit trail and the feed in step.</summary>
internal sealed class KeyWrite(Head head, Caller caller, DateTime now, KeyLayout layout)
{
    private const int MaxHistory = 200;
    private const int ChangeLifeSeconds = 600;

    // Above any time, in milliseconds, that a key can expire at.
    private const long NeverExpires = 900_000_000_000_000;

    private readonly List<(RedisKey Key, string Command, RedisValue First, RedisValue Second)> _operations = [];
    private readonly List<KeyRecord> _written = [];
    private readonly List<string> _stale = [];
    private readonly Head _before = head;
    private Head _next = head;
    private bool _confirm;

    public Caller Caller => caller;

    public DateTime Now => now;

    public bool IsEmpty => _written.Count == 0 && !_confirm;

    /// <summary>Some node may hold state that this write makes wrong. None can for a token that was only just generated.</summary>
    public bool MustReachEveryNode { get; private set; }

    /// <summary>Another write follows, and this one's wait for the other nodes is left to it.</summary>
    public bool MoreFollow { get; set; }

    /// <summary>Commits even if nothing changes, so that an earlier write whose call failed halfway is known to hold everywhere.</summary>
    public void Confirm() => _confirm = MustReachEveryNode = true;

    /// <param name="before">Null for a new key.</param>
    public KeyRecord Put(KeyRecord? before, KeyRecord key, string action, string? detail = null)
    {
        var number = _next.AuditEntries + 1;
        _next = before is null
            ? _next with { AuditEntries = number, Keys = _next.Keys + 1, Imported = _next.Imported + (key.Imported ? 1 : 0) }
            : _next with { AuditEntries = number };
        key = key with { Position = before?.Position ?? _next.Keys, History = [.. before?.History.TakeLast(MaxHistory - 1) ?? [], number] };
        _written.Add(key);

        var entry = new AuditEntry(number, now, action, key.Id, key.Name, caller.Name, caller.IsOperator, caller.Ip, detail);
        Add(layout.Record(key.Id), "SET", JsonSerializer.SerializeToUtf8Bytes(key, KeyJson.Default.KeyRecord));
        Add(layout.AuditEntry(number), "SET", JsonSerializer.SerializeToUtf8Bytes(entry, KeyJson.Default.AuditEntry));
        if (before is not null)
        {
            MustReachEveryNode = true;
            _stale.AddRange(key.Imported ? [key.Id, key.Sha256] : [key.Id]);
        }
        else if (key.Imported)
        {
            Add(layout.ByHash(key.Sha256), "SET", key.Id);
        }

        IndexByOwner(before, key, number);
        return key;
    }

    /// <summary>The keys and arguments of the commit script.</summary>
    public async Task<(Head Head, RedisKey[] Keys, RedisValue[] Arguments)> PrepareAsync(string storedHead, KeyReader reader)
    {
        var pages = _written.GroupBy(key => KeySummary.PageOf(key.Position)).ToArray();
        foreach (var (page, stored) in pages.Zip(await reader.ReadAsync(pages.Select(page => layout.IndexPage(page.Key)))))
        {
            List<string> lines = stored.IsNull ? [] : [.. stored.ToString().Split('\n')];
            foreach (var key in page)
            {
                var row = (int)((key.Position - 1) % KeySummary.PerPage);
                lines.AddRange(Enumerable.Repeat("", Math.Max(0, row + 1 - lines.Count)));
                lines[row] = KeySummary.Of(key).ToLine();
            }

            Add(layout.IndexPage(page.Key), "SET", string.Join('\n', lines));
        }

        var next = _next with { Revision = _before.Revision + 1, Stamp = Token.NewId() };
        var change = new Change(_before.Stamp, next.Stamp, [.. _stale], next.Keys > _before.Keys);
        Add(layout.Change(next.Revision), "SETEX", ChangeLifeSeconds, JsonSerializer.SerializeToUtf8Bytes(change, KeyJson.Default.Change));
        return (next, [layout.Head, .. _operations.Select(operation => operation.Key)],
            [storedHead, JsonSerializer.Serialize(next, KeyJson.Default.Head), .. _operations.SelectMany(operation => new RedisValue[] { operation.Command, operation.First, operation.Second })]);
    }

    private void IndexByOwner(KeyRecord? before, KeyRecord key, long auditNumber)
    {
        if (before?.Owner is { } former && former != key.Owner)
        {
            Add(layout.OwnerKeys(former), "ZREM", key.Id);
            Add(layout.OwnerLive(former), "ZREM", key.Id);
        }

        if (key.Owner is not { } owner)
        {
            return;
        }

        Add(layout.OwnerKeys(owner), "ZADD", key.Position, key.Id);
        if (key.RevokedAt is null)
        {
            Add(layout.OwnerLive(owner), "ZADD", Math.Max(1, key.ExpiresAt?.ToUnixMs() ?? NeverExpires), key.Id);
        }
        else
        {
            Add(layout.OwnerLive(owner), "ZREM", key.Id);
        }

        if (key.Tenant is not null)
        {
            Add(layout.OwnerAudit(owner), "ZADD", auditNumber, auditNumber);
        }
    }

    private void Add(RedisKey key, string command, RedisValue first, RedisValue second = default) =>
        _operations.Add((key, command, first, second.IsNull ? RedisValue.EmptyString : second));
}
