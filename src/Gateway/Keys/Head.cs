using System.Text.Json;

namespace Gateway.Keys;

/// <summary>The state of all keys in one small value. Every write replaces it, on condition that no other write has.</summary>
/// <param name="Stamp">Random for each revision, so that a history that was rolled back and rewritten does not pass for the same.</param>
internal sealed record Head(long Revision = 0, string Stamp = "", long Keys = 0, long AuditEntries = 0, long Imported = 0)
{
    public static Head Parse(string? stored) => string.IsNullOrEmpty(stored) ? new Head() : JsonSerializer.Deserialize(stored, KeyJson.Default.Head)!;
}

/// <summary>One entry of the change feed: what a revision made stale.</summary>
/// <param name="Previous">The stamp of the revision before.</param>
/// <param name="Stale">The names under which nodes may have cached a key that changed.</param>
/// <param name="Added">Keys were added, so a token that was unknown may be known now.</param>
internal sealed record Change(string Previous, string Stamp, string[] Stale, bool Added);
