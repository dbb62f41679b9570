using Gateway.Keys.Fields;
using Gateway.Time;

namespace Gateway.Keys.Transfer;

/// <param name="Key">As it would be if it were new.</param>
/// <param name="Compared">The fields that its file speaks of. The others hold only defaults.</param>
internal readonly record struct ImportRow(int Index, KeyRecord Key, KeyField[] Compared);

/// <summary>What an import would do.</summary>
/// <param name="updates">A key that is here already takes the fields that differ.</param>
internal sealed class ImportPlan(bool updates)
{
    private readonly HashSet<string> _seen = [];
    private readonly List<KeyRecord> _created = [];
    private readonly List<(KeyRecord Before, KeyRecord After)> _revoked = [];
    private readonly List<(KeyRecord Before, KeyRecord After)> _updated = [];
    private readonly List<ImportDifference> _differences = [];
    private int _unchanged;
    private int _notSuspended;

    public List<ImportProblem> Problems { get; } = [];

    public void Consider(ImportRow row, KeyRecord? existing)
    {
        var key = row.Key;
        if (!_seen.Add(key.Sha256) || !_seen.Add(key.Id))
        {
            Problems.Add(new ImportProblem(row.Index, "The same key is given twice"));
        }
        else if (existing is null)
        {
            _created.Add(key);
        }
        else if (existing.Sha256 != key.Sha256)
        {
            Problems.Add(new ImportProblem(row.Index, $"Another key already has the id {key.Id}"));
        }
        else if (existing.RevokedAt is not null)
        {
            _unchanged++;
        }
        else if (key.RevokedAt is not null)
        {
            _revoked.Add((existing, existing with { RevokedAt = key.RevokedAt }));
        }
        else
        {
            Compare(row, existing);
        }
    }

    public void ApplyTo(KeyTransaction transaction)
    {
        _created.ForEach(key => transaction.Add(key, "import"));
        _revoked.ForEach(key => transaction.Update(key.Before, key.After, "revoke", "revoked in an imported backup"));
        _updated.ForEach(key => transaction.Update(key.Before, key.After, "edit", "changed by an import"));
    }

    public ImportReport Report() => new(_created.Count, _revoked.Count, _unchanged, [.. Problems.OrderBy(problem => problem.Index)])
    {
        Updated = _updated.Count,
        Different = updates ? 0 : _differences.Count,
        Differences = _differences,
        NotSuspended = _notSuspended,
    };

    private static KeyRecord AsInFile(ImportRow row, KeyRecord existing)
    {
        var key = row.Compared.Aggregate(existing, (changed, field) => field.Copy(row.Key, changed));

        // The end of a rotation's grace is not the file's to lift.
        return existing.ReplacedBy is null ? key : key with { ExpiresAt = Times.Earliest(existing.ExpiresAt, key.ExpiresAt) };
    }

    private void Compare(ImportRow row, KeyRecord existing)
    {
        var wanted = AsInFile(row, existing);
        var changes = KeyFieldTable.Changes(existing, wanted);
        if (changes.Length == 0)
        {
            _unchanged++;
            return;
        }

        _differences.Add(new ImportDifference(row.Index, existing.Id, changes, existing.ReplacedBy));
        if (!updates)
        {
            _notSuspended += wanted.Suspended && !existing.Suspended ? 1 : 0;
            return;
        }

        var fault = wanted.Test == existing.Test ? KeyRules.CheckTogether(wanted)?.Message : "A key is a test key or a live one for good";
        if (fault is not null)
        {
            Problems.Add(new ImportProblem(row.Index, $"The key {existing.Id} cannot be changed so. {fault}"));
            return;
        }

        _updated.Add((existing, wanted));
    }
}
