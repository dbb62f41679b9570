using System.Globalization;

namespace Gateway.Keys;

/// <summary>
/// One line of the index: enough of a key to filter on. The index is a series of pages in order of creation, so that a
/// list reads only the pages that it shows, and a search reads a small part of what the records weigh.
/// </summary>
internal readonly record struct KeySummary(string Id, Scope Scope, bool Revoked, DateTime CreatedAt, DateTime? ExpiresAt, string? Owner, string Name)
{
    public const int PerPage = 128;

    public static long PageOf(long position) => (position - 1) / PerPage;

    public static KeySummary Of(KeyRecord key) => new(key.Id, key.Scope, key.RevokedAt is not null, key.CreatedAt, key.ExpiresAt, key.Owner, key.Name);

    public static KeySummary Parse(ReadOnlySpan<char> line)
    {
        Span<Range> at = stackalloc Range[7];
        line.Split(at, '\t');
        return new(new string(line[at[0]]), (Scope)(line[at[1]][0] - '0'), line[at[2]] is "1", Time(line[at[3]])!.Value, Time(line[at[4]]),
            line[at[5]].IsEmpty ? null : new string(line[at[5]]), new string(line[at[6]]));
    }

    /// <summary>Names and owners hold no control characters, so tabs and line ends are safe as separators.</summary>
    public string ToLine() => $"{Id}\t{(int)Scope}\t{(Revoked ? 1 : 0)}\t{CreatedAt.ToUnixMs()}\t{ExpiresAt?.ToUnixMs()}\t{Owner}\t{Name}";

    public KeyStatus StatusAt(DateTime now) => KeyRecord.StatusOf(Revoked, ExpiresAt, now);

    private static DateTime? Time(ReadOnlySpan<char> text) => text.IsEmpty ? null : Times.FromUnixMs(long.Parse(text, CultureInfo.InvariantCulture));
}
