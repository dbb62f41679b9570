using System.Text.Json.Serialization;
using Gateway.Tokens;

namespace Gateway.Keys.Storage;

/// <summary>The state of all keys in one small value. Every commit replaces it. Its JSON is part of the store format.</summary>
/// <param name="Stamp">Random for each revision, so that a history that was rolled back and rewritten does not pass for the same.</param>
/// <param name="Keys">How many keys there are, which is also the position of the newest.</param>
/// <param name="AuditEntries">The same for the audit trail.</param>
/// <param name="Imported">How many keys are found by their hash.</param>
/// <param name="IsExtended">The store has held something that version 1.0 would misread, such as a suspension.</param>
/// <param name="OwnersListed">Only on Redis: its set of owners' names is complete.</param>
internal sealed record KeyRevision(
    [property: JsonPropertyName("revision")] long Number = 0,
    string Stamp = "",
    long Keys = 0,
    long AuditEntries = 0,
    long Imported = 0,
    bool IsExtended = false,
    bool OwnersListed = false)
{
    /// <summary>The store has held something that version 1.1 would misread, such as a key's permissions.</summary>
    public bool NeedsFormat3 { get; init; }

    /// <summary>Only on Redis: every key is in the set of those that its creator made.</summary>
    public bool CreatorsListed { get; init; }

    /// <summary>The oldest format, of a store or of a backup, that can say all that the store has held.</summary>
    [JsonIgnore]
    public int LeastFormat => this switch
    {
        { NeedsFormat3: true } => 3,
        { IsExtended: true } => 2,
        _ => 1,
    };

    public KeyRevision Next() => this with { Number = Number + 1, Stamp = Token.NewId() };
}
