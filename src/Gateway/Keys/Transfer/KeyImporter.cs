using Gateway.Keys.Erasing;
using Gateway.Keys.Fields;
using Gateway.Keys.Owners;
using Gateway.Keys.Storage;
using Gateway.Outcomes;
using Gateway.Time;
using Gateway.Tokens;

namespace Gateway.Keys.Transfer;

/// <param name="Updates">A key that is here already takes the fields that differ.</param>
/// <param name="MoreFollow">More batches follow, and the last one waits until every node knows of them all.</param>
internal readonly record struct ImportMode(bool DryRun, bool Updates, bool MoreFollow);

/// <summary>Adds keys by hash. A key that exists is changed only if that is asked for, except that a revocation is carried over.</summary>
internal sealed class KeyImporter(KeyTransactionRunner transactions, IKeyStore store, IOwnerStore owners, Func<KeyRules> rules)
{
    public const int MaxBatch = 1000;

    private const string ErasedSince = "This key's owner has been erased since the file was written, and the file would bring it back and bill it twice. "
        + "Use a newer backup, or take that owner's keys, record, bills and credits out of this one";

    public static Refusal? Forbids(Caller caller) =>
        caller.Forbids(Act.Operate) is null ? null : Refusal.Forbidden("Only an operator may import or export keys");

    public Task<Result<ImportReport>> ImportAsync(Caller caller, IReadOnlyList<PortableKey?> rows, ImportMode mode) =>
        transactions.RunAsync<ImportReport>(caller, async transaction =>
        {
            if (Forbids(transaction.Caller) is { } forbidden)
            {
                return forbidden;
            }

            if (rows.Count > MaxBatch)
            {
                return Refusal.Invalid("keys", $"Send at most {MaxBatch} keys in one call");
            }

            var plan = await PlanAsync(transaction, rows, mode.Updates);
            if (!mode.DryRun && plan.Problems.Count == 0)
            {
                plan.ApplyTo(transaction);
                transaction.Confirm();
                transaction.MoreFollow = mode.MoreFollow;
            }

            return plan.Report();
        });

    /// <summary>Adds the records that are missing. One that exists is left as it is.</summary>
    public Task<Result<ImportReport>> ImportOwnersAsync(Caller caller, IReadOnlyList<PortableOwner?> rows, bool dryRun) =>
        transactions.RunAsync<ImportReport>(caller, async transaction =>
        {
            if (Forbids(transaction.Caller) is { } forbidden)
            {
                return forbidden;
            }

            if (rows.Count > MaxBatch)
            {
                return Refusal.Invalid("owners", $"Send at most {MaxBatch} owners in one call");
            }

            var read = rows.Select(Read).ToArray();
            ImportProblem[] problems = [.. from row in read.Index() where row.Item.Refused select new ImportProblem(row.Index, row.Item.Refusal?.Message ?? "")];
            var records = read.Select(row => row.Value).OfType<OwnerRecord>().DistinctBy(owner => owner.Name).ToList();
            var stored = await owners.FindAsync(records.ConvertAll(owner => owner.Name));
            var missing = records.Where((_, at) => stored[at] is null).ToList();
            if (!dryRun && problems.Length == 0)
            {
                missing.ForEach(owner => transaction.Update(owner, "import_owner"));
                transaction.Confirm();
            }

            return new ImportReport(0, 0, 0, problems, missing.Count);
        });

    private Result<OwnerRecord> Read(PortableOwner? row)
    {
        var draft = OwnerRules.Draft(row?.Owner, rules());
        if (draft.Refused || row is null)
        {
            return draft;
        }

        var owner = OwnerRules.Apply(draft.Value, row, rules(), restoring: true);
        return row.Erased == true ? owner.Select(read => read with { Pseudonym = read.Name, Suspended = true }) : owner;
    }

    private async Task<ImportPlan> PlanAsync(KeyTransaction transaction, IReadOnlyList<PortableKey?> rows, bool updates)
    {
        var plan = new ImportPlan(updates);
        var readable = new List<ImportRow>();
        var current = rules();
        foreach (var (index, row) in rows.Index())
        {
            var key = Read(row, transaction, current);
            var compared = ComparedIn(row);
            if (key.Refused || compared.Refused)
            {
                plan.Problems.Add(new ImportProblem(index, (key.Refusal ?? compared.Refusal)?.Message ?? ""));
                continue;
            }

            readable.Add(new ImportRow(index, key.Value, compared.Value));
        }

        var byId = await store.FindAsync(readable.ConvertAll(row => row.Key.Id));
        var byHash = await store.FindByHashAsync(readable.ConvertAll(row => row.Key.Sha256));
        foreach (var (at, row) in readable.Index())
        {
            var existing = byId[at] ?? byHash[at];
            if (await WasErasedSinceAsync(row.Key, existing))
            {
                plan.Problems.Add(new ImportProblem(row.Index, ErasedSince));
                continue;
            }

            plan.Consider(row, existing);
        }

        return plan;
    }

    private async Task<bool> WasErasedSinceAsync(KeyRecord given, KeyRecord? existing) =>
        existing is { Name: Erasure.KeyName } && existing.Owner != given.Owner && await owners.FindOneAsync(existing.Owner) is { IsPseudonym: true };

    private static Result<KeyField[]> ComparedIn(PortableKey? row)
    {
        if (row?.Compare is not { } names)
        {
            return KeyFieldTable.GivenIn(row ?? new KeyFields()).ToArray();
        }

        KeyField[] fields = [.. KeyFieldTable.All.Where(field => names.Contains(field.Name))];
        return fields.Length == names.Distinct().Count() ? fields : Refusal.Invalid("compare", "compare must list fields of a key, such as scope");
    }

    private static Result<KeyRecord> Read(PortableKey? row, KeyTransaction transaction, KeyRules rules)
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
            var key = transaction.Draft(row.Id ?? Token.NewId(), sha256.ToLowerInvariant()) with
            {
                Scope = Scope.Write,
                Imported = row.Id is null || row.Imported == true,
                CreatedAt = TimeOrNull(row.CreatedAt) ?? transaction.Now,
                CreatedBy = rules.Text(row.CreatedBy) ?? transaction.Caller.Name,
                RevokedAt = TimeOrNull(row.RevokedAt),
                Replaces = row.Replaces,
                ReplacedBy = row.ReplacedBy,
                StaffTerms = row.StaffTerms,
            };
            if (row.Test == true && key.Imported)
            {
                // A test key is known by its prefix, also where it is refused.
                return Refusal.Invalid("test", "Only a backup of this gateway's own keys can hold a test key");
            }

            return rules.Apply(key, row, restoring: row.Id is not null);
        }
        catch (FormatException error)
        {
            return Refusal.Invalid(null, $"Invalid created_at, created_by or revoked_at: {error.Message}");
        }
    }

    private static DateTime? TimeOrNull(string? text) => text is null ? null : Times.Parse(text);
}
