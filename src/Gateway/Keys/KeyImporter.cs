using System.ComponentModel;
using Gateway.Outcomes;

namespace Gateway.Keys;

/// <summary>A key on its way in or out, in a backup or from another gateway. It holds a hash and never a token.</summary>
internal sealed class PortableKey : KeyFields
{
    [Description("SHA-256 of the whole token, in hex.")]
    public string? Sha256 { get; set; }

    [Description("The key's id, in a backup. Without one the key gets a new id and is found by its hash.")]
    public string? Id { get; set; }

    [Description("In a backup: the token holds no id.")]
    public bool? Imported { get; set; }

    public string? CreatedAt { get; set; }

    public string? CreatedBy { get; set; }

    public string? RevokedAt { get; set; }

    public string? Replaces { get; set; }

    public string? ReplacedBy { get; set; }

    public static PortableKey Of(KeyRecord key) => new()
    {
        Id = key.Id,
        Sha256 = key.Sha256,
        Imported = key.Imported,
        Name = key.Name,
        Owner = key.Owner,
        Scope = key.Scope.Name(),
        Operator = key.Operator,
        Plan = key.Plan,
        RateLimit = key.RateLimit,
        AllowedIps = key.AllowedIps,
        Routes = key.Routes,
        CreatedAt = key.CreatedAt.ToRfc3339(),
        CreatedBy = key.CreatedBy,
        ExpiresAt = key.ExpiresAt?.ToRfc3339(),
        RevokedAt = key.RevokedAt?.ToRfc3339(),
        Replaces = key.Replaces,
        ReplacedBy = key.ReplacedBy,
    };
}

/// <param name="Index">The key's place in the request, from 0.</param>
internal sealed record ImportProblem(int Index, string Message);

/// <param name="Revoked">Keys that were active here and are revoked in the backup.</param>
/// <param name="Problems">If there are any, nothing was imported.</param>
internal sealed record ImportReport(int Created, int Revoked, int Unchanged, IReadOnlyList<ImportProblem> Problems);

/// <summary>Adds keys by hash. A key that exists is left as it is, except that a revocation is carried over.</summary>
internal sealed class KeyImporter(KeyWriter writer, KeyReader reader, Func<KeyRules> rules)
{
    public const int MaxBatch = 1000;
    public static readonly Refusal OperatorsOnly = Refusal.Forbidden("Only an operator may import or export keys");

    /// <param name="more">More batches follow, and the last one waits until every node knows of them all.</param>
    public Task<Result<ImportReport>> ImportAsync(Caller caller, IReadOnlyList<PortableKey?> rows, bool dryRun, bool more) => writer.WriteAsync<ImportReport>(caller, async write =>
    {
        write.MoreFollow = more;
        if (!write.Caller.IsOperator)
        {
            return OperatorsOnly;
        }

        if (rows.Count > MaxBatch)
        {
            return Refusal.Invalid("keys", $"Send at most {MaxBatch} keys in one call");
        }

        var current = rules();
        var read = rows.Select(row => Read(row, write, current)).ToArray();
        var problems = read.Index().Where(row => row.Item.Refused).Select(row => new ImportProblem(row.Index, row.Item.Refusal!.Message)).ToList();
        var keys = read.Index().Where(row => !row.Item.Refused).Select(row => (row.Index, Key: row.Item.Value!)).ToArray();
        var byId = await reader.FindAsync(keys.Select(row => row.Key.Id));
        var byHash = await reader.FindByHashAsync(keys.Select(row => row.Key.Sha256));
        var seen = new HashSet<string>();
        var changes = new List<(KeyRecord? Before, KeyRecord After)>();
        foreach (var (at, (index, key)) in keys.Index())
        {
            var existing = byId[at] ?? byHash[at];
            if (!seen.Add(key.Sha256) || !seen.Add(key.Id) || (existing is not null && existing.Sha256 != key.Sha256))
            {
                problems.Add(new ImportProblem(index, existing is null ? "The same key is given twice" : $"Another key already has the id {key.Id}"));
            }
            else if (existing is null || (existing.RevokedAt is null && key.RevokedAt is not null))
            {
                changes.Add((existing, existing is null ? key : existing with { RevokedAt = key.RevokedAt }));
            }
        }

        if (!dryRun && problems.Count == 0)
        {
            changes.ForEach(change => write.Put(change.Before, change.After, change.Before is null ? "import" : "revoke", change.Before is null ? null : "revoked in an imported backup"));
            write.Confirm();
        }

        var created = changes.Count(change => change.Before is null);
        return new ImportReport(created, changes.Count - created, rows.Count - changes.Count - problems.Count, [.. problems.OrderBy(problem => problem.Index)]);
    });

    private static Result<KeyRecord> Read(PortableKey? row, KeyWrite write, KeyRules rules)
    {
        if (row?.Sha256 is not { Length: 64 } sha256 || !sha256.All(char.IsAsciiHexDigit))
        {
            return Refusal.Invalid("sha256", "sha256 must be 64 hex digits");
        }

        if (new[] { row.Id, row.Replaces, row.ReplacedBy }.Any(id => id is not null && !Token.IsId(id)))
        {
            return Refusal.Invalid("id", "An id must be 12 base64url characters");
        }

        try
        {
            // WRITE, so that nobody gains the right to manage keys by being migrated.
            var key = KeyService.Blank(write, row.Id ?? Token.NewId(), sha256.ToLowerInvariant()) with
            {
                Scope = Scope.Write,
                Imported = row.Id is null || row.Imported == true,
                CreatedAt = row.CreatedAt is null ? write.Now : Times.Parse(row.CreatedAt),
                CreatedBy = rules.Text(row.CreatedBy) ?? write.Caller.Name,
                RevokedAt = row.RevokedAt is null ? null : Times.Parse(row.RevokedAt),
                Replaces = row.Replaces,
                ReplacedBy = row.ReplacedBy,
            };
            return rules.Apply(key, row, restoring: row.Id is not null);
        }
        catch (FormatException error)
        {
            return Refusal.Invalid(null, $"Invalid created_at, created_by or revoked_at: {error.Message}");
        }
    }
}
