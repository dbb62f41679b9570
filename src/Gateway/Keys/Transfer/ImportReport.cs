using Gateway.Keys.Audit;

namespace Gateway.Keys.Transfer;

/// <param name="Index">The key's place in the request, from 0.</param>
internal sealed record ImportProblem(int Index, string Message);

/// <summary>A key that is here already, and the fields in which the import has it otherwise.</summary>
/// <param name="Index">The key's place in the request, from 0.</param>
/// <param name="ReplacedBy">Its successor, which no import changes.</param>
internal sealed record ImportDifference(int Index, string KeyId, IReadOnlyList<FieldChange> Changes, string? ReplacedBy);

/// <param name="Revoked">Keys that were active here and are revoked in the backup.</param>
/// <param name="Problems">If there are any, nothing was imported.</param>
/// <param name="Owners">Owners that had no record here.</param>
internal sealed record ImportReport(int Created, int Revoked, int Unchanged, IReadOnlyList<ImportProblem> Problems, int Owners = 0)
{
    /// <summary>Keys that differed, and were changed.</summary>
    public int Updated { get; init; }

    /// <summary>Keys that differ, and were left as they are.</summary>
    public int Different { get; init; }

    /// <summary>One for each key of either kind.</summary>
    public IReadOnlyList<ImportDifference> Differences { get => field ?? []; init; }

    /// <summary>Keys that were left as they are, and are suspended in the import and not here.</summary>
    public int NotSuspended { get; init; }
}
