using Gateway.Outcomes;
using Gateway.RateLimits;

namespace Gateway.Keys;

/// <summary>A key and its token, which exists only here and in the reply.</summary>
internal sealed record IssuedKey(KeyRecord Key, Token Token);

/// <summary>The life of a key, and who may do what to it. The API, the dashboard and the commands all come through here.</summary>
internal sealed class KeyService(KeyWriter writer, KeyReader reader, KeyLayout layout, Func<KeyRules> rules)
{
    public static readonly Refusal NoSuchKey = new(Outcome.NotFound, "No such key");

    private const int RevokesPerWrite = 200;

    // Revoked keys stay for ever, so making and revoking them in a loop needs a bound too.
    private const int RecordsPerActiveKey = 100;

    public async Task<Result<KeyRecord>> GetAsync(Caller caller, string id) => await reader.FindAsync(id) is { } key && caller.Sees(key) ? key : NoSuchKey;

    public Task<Result<IssuedKey>> CreateAsync(Caller caller, KeyFields fields) => writer.WriteAsync<IssuedKey>(caller, async write =>
    {
        var token = Token.Generate(rules().Shape.Prefix);
        var key = await ShapeAsync(write, null, Reach.Inherit(write.Caller, Blank(write, token.Id!, token.HashHex())), fields);
        return key.Refused ? key.Refusal : new IssuedKey(write.Put(null, key.Value, "create"), token);
    });

    public Task<Result<KeyRecord>> EditAsync(Caller caller, string id, KeyFields fields) => ChangeAsync<KeyRecord>(caller, id, async (write, before) =>
    {
        var key = before.RevokedAt is null ? await ShapeAsync(write, before, before, fields) : new Refusal(Outcome.Conflict, "A revoked key cannot be edited");
        write.Confirm();
        return key.Refused || Differences(before, key.Value) is not { Length: > 0 } changed ? key : write.Put(before, key.Value, "edit", $"changed {changed}");
    });

    /// <param name="grace">How much longer the old key works, as a duration. Null leaves it working until it is revoked.</param>
    public Task<Result<IssuedKey>> RotateAsync(Caller caller, string id, string? grace) => ChangeAsync<IssuedKey>(caller, id, async (write, old) =>
    {
        TimeSpan? overlap = Duration.TryParse(grace, out var parsed) ? parsed : null;
        if (grace is not null && overlap is null)
        {
            return Refusal.Invalid("grace", $"Invalid grace: {Duration.Help}");
        }

        if (old.StatusAt(write.Now) != KeyStatus.Active)
        {
            return new Refusal(Outcome.Conflict, "Only an active key can be rotated");
        }

        if (old is { ReplacedBy: { } successor, ExpiresAt: not null })
        {
            // The new key would inherit the end of the grace period.
            return new Refusal(Outcome.Conflict, $"This key is already replaced by {successor}; rotate that one");
        }

        var token = Token.Generate(rules().Shape.Prefix);
        var key = await ShapeAsync(write, null, old with
        {
            Id = token.Id!,
            Sha256 = token.HashHex(),
            Imported = false,
            CreatedAt = write.Now,
            CreatedBy = write.Caller.Name,
            CreatedByOperator = write.Caller.IsOperator,
            Replaces = old.Id,
            ReplacedBy = null,
        }, new KeyFields());
        if (key.Refused)
        {
            return key.Refusal;
        }

        var issued = new IssuedKey(write.Put(null, key.Value, "create", $"replaces {old.Id}"), token);
        var ends = new[] { old.ExpiresAt, write.Now + overlap }.Min();
        write.Put(old, old with { ReplacedBy = token.Id, ExpiresAt = ends }, "rotate", $"replaced by {token.Id}");
        return issued;
    });

    public Task<Result<KeyRecord>> RevokeAsync(Caller caller, string id) => ChangeAsync(caller, id, (write, key) =>
    {
        write.Confirm();
        return Task.FromResult<Result<KeyRecord>>(Revoke(write, key));
    });

    /// <returns>How many keys this call revoked.</returns>
    public async Task<Result<int>> RevokeOwnerAsync(Caller caller, string owner)
    {
        for (var total = 0; ;)
        {
            var batch = await writer.WriteAsync<(int Revoked, bool Done)>(caller, async write =>
            {
                if (!write.Caller.IsOperator && write.Caller.Tenant != owner)
                {
                    return new Refusal(Outcome.NotFound, "No such owner");
                }

                var live = await reader.RangeAsync(layout.OwnerLive(owner), double.MaxValue, RevokesPerWrite);
                var keys = (await reader.FindAsync(live.Select(entry => entry.Element.ToString()))).OfType<KeyRecord>().Where(write.Caller.Sees).ToList();

                // The caller's own key goes last, or it could not finish.
                var done = live.Length < RevokesPerWrite || keys.All(key => key.Id == caller.Key?.Id);
                keys.RemoveAll(key => !done && key.Id == caller.Key?.Id);
                keys.ForEach(key => Revoke(write, key));
                write.Confirm();
                write.MoreFollow = !done;
                return (keys.Count, done);
            });
            if (batch.Refused)
            {
                return batch.Refusal;
            }

            total += batch.Value.Revoked;
            if (batch.Value.Done)
            {
                return total;
            }
        }
    }

    public static KeyRecord Blank(KeyWrite write, string id, string sha256) => new()
    {
        Id = id,
        Sha256 = sha256,
        Name = "",
        Scope = Scope.Admin,
        Plan = RateLimitSettings.DefaultPlan,
        CreatedAt = write.Now,
        CreatedBy = write.Caller.Name,
        CreatedByOperator = write.Caller.IsOperator,
    };

    private static KeyRecord Revoke(KeyWrite write, KeyRecord key) => key.RevokedAt is null ? write.Put(key, key with { RevokedAt = write.Now }, "revoke") : key;

    private Task<Result<T>> ChangeAsync<T>(Caller caller, string id, Func<KeyWrite, KeyRecord, Task<Result<T>>> change) =>
        writer.WriteAsync(caller, async write => await GetAsync(write.Caller, id) is var key && key.Refused ? key.Refusal : await change(write, key.Value));

    /// <summary>Applies the fields, and holds the result to every rule that binds the caller.</summary>
    private async Task<Result<KeyRecord>> ShapeAsync(KeyWrite write, KeyRecord? before, KeyRecord start, KeyFields fields)
    {
        var current = rules();
        var result = Reach.CheckFields(write.Caller, fields) ?? current.Apply(start, fields);
        if (result.Refused)
        {
            return result;
        }

        var key = result.Value;
        if (key.ExpiresAt != start.ExpiresAt && key.ExpiresAt <= write.Now)
        {
            return Refusal.Invalid("expires_at", "Invalid expires_at: it is in the past");
        }

        var activated = key.StatusAt(write.Now) == KeyStatus.Active && before?.StatusAt(write.Now) != KeyStatus.Active;
        return Reach.Check(write.Caller, key, current.Limits) ?? (activated ? await CheckQuotaAsync(write, current.Settings.MaxPerOwner) : null) ?? result;
    }

    private async Task<Refusal?> CheckQuotaAsync(KeyWrite write, int most) =>
        write.Caller.Tenant is not { } owner ? null
        : await reader.CountAsync(layout.OwnerLive(owner), write.Now.ToUnixMs()) >= most ? new Refusal(Outcome.Conflict, $"An owner may have at most {most} active keys; revoke one first")
        : await reader.CountAsync(layout.OwnerKeys(owner)) >= most * RecordsPerActiveKey ? new Refusal(Outcome.Conflict, $"An owner may make at most {most * RecordsPerActiveKey} keys in all; ask an operator")
        : null;

    private static string Differences(KeyRecord before, KeyRecord after) => string.Join(", ", new (string Field, bool Same)[]
    {
        ("name", before.Name == after.Name),
        ("owner", before.Owner == after.Owner),
        ("scope", before.Scope == after.Scope),
        ("operator", before.Operator == after.Operator),
        ("plan", before.Plan == after.Plan),
        ("rate_limit", before.RateLimit == after.RateLimit),
        ("allowed_ips", before.AllowedIps.SequenceEqual(after.AllowedIps)),
        ("routes", before.Routes.SequenceEqual(after.Routes)),
        ("expires_at", before.ExpiresAt == after.ExpiresAt),
    }.Where(pair => !pair.Same).Select(pair => pair.Field));
}
