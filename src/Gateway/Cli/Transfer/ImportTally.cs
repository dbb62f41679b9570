using System.Text.Json.Nodes;
using Gateway.Keys.Transfer;

namespace Gateway.Cli.Transfer;

/// <summary>The sum of the gateway's reports on a file's batches.</summary>
internal sealed class ImportTally
{
    private const int MostDifferencesKept = 1000;

    public int Created { get; private set; }

    public int Revoked { get; private set; }

    public int Updated { get; private set; }

    public int Different { get; private set; }

    public int Unchanged { get; private set; }

    public int NotSuspended { get; private set; }

    /// <summary>Keys that differ and have been rotated, each with its successor.</summary>
    public List<(int Line, string Message)> Rotated { get; } = [];

    /// <summary>One for each field, of the first keys that differ.</summary>
    public JsonArray Differences { get; } = [];

    public void Add(ImportReport report, (int Line, PortableKey Key)[] batch)
    {
        Created += report.Created;
        Revoked += report.Revoked;
        Updated += report.Updated;
        Different += report.Different;
        Unchanged += report.Unchanged;
        NotSuspended += report.NotSuspended;
        Rotated.AddRange(
            from key in report.Differences
            where key.ReplacedBy is not null
            select (batch[key.Index].Line, $"this key was rotated, and no import changes its successor. Use `keys edit {key.ReplacedBy}`."));

        var fields =
            from key in report.Differences
            from change in key.Changes
            select new JsonObject
            {
                ["line"] = batch[key.Index].Line,
                ["key_id"] = key.KeyId,
                ["field"] = change.Field,
                ["from"] = change.From?.DeepClone(),
                ["to"] = change.To?.DeepClone(),
            };
        foreach (var field in fields.Take(MostDifferencesKept - Differences.Count))
        {
            Differences.Add(field);
        }
    }
}
