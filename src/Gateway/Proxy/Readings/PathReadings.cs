using System.Buffers;
using System.Text;

namespace Gateway.Proxy.Readings;

/// <summary>Servers disagree on what an unusual path means. These are the plain paths that some backend could take it for.</summary>
internal static class PathReadings
{
    private const int MaxReadings = 64;

    // Of all readings together, which bounds the work that a keyless client can ask for.
    private const int MaxCharacters = 48 << 10;

    private static readonly SearchValues<char> Ordinary = SearchValues.Create("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-._~/:@!$&'()*+,=");

    private static readonly SearchValues<string> DotSegmentStarts = SearchValues.Create(["/.", "/%2e", "/%2E"], StringComparison.Ordinal);
    private static readonly SearchValues<char> Semicolon = SearchValues.Create(";");
    private static readonly SearchValues<char> Padding = SearchValues.Create(['.', .. Enumerable.Range(0, char.MaxValue).Select(unit => (char)unit).Where(char.IsWhiteSpace)]);

    private static readonly Func<string, string>[] Habits =
    [
        Uri.UnescapeDataString,
        path => path.Replace('\\', '/'),
        path => UpToAny(path, "?#").ToString(),
        path => EachSegmentWith(Semicolon, path, segment => UpToAny(segment, ";")),
        path => EachSegmentWith(Padding, path, WithoutPadding),
        WithoutEmptySegments,
    ];

    private delegate ReadOnlySpan<char> SegmentChange(ReadOnlySpan<char> segment);

    /// <summary>Every server reads this path the same way.</summary>
    public static bool IsPlain(string path)
    {
        var hasEmptySegment = path.Contains("//", StringComparison.Ordinal);
        var hasTrailingDot = path.EndsWith('.') || path.Contains("./", StringComparison.Ordinal);
        return path.StartsWith('/') && !path.AsSpan().ContainsAnyExcept(Ordinary) && !hasEmptySegment && !hasTrailingDot;
    }

    /// <summary>Resolves dot segments as RFC 3986 does, and leaves every other byte as it is.</summary>
    public static string Resolve(string path)
    {
        if (!path.AsSpan().ContainsAny(DotSegmentStarts))
        {
            return path;
        }

        var resolved = new char[path.Length];
        var length = 0;
        var rest = path.AsSpan(1);
        foreach (var range in rest.Split('/'))
        {
            var segment = rest[range];
            var dots = DotsIn(segment);
            if (dots == 2)
            {
                length = Math.Max(0, resolved.AsSpan(0, length).LastIndexOf('/'));
            }

            // A dot segment at the end leaves its folder's slash.
            var isLast = range.End.Value == rest.Length;
            if (dots == 0 || isLast)
            {
                var kept = dots == 0 ? segment : [];
                resolved[length++] = '/';
                kept.CopyTo(resolved.AsSpan(length));
                length += kept.Length;
            }
        }

        return new string(resolved, 0, length);
    }

    /// <returns>Null if some reading climbs out of its folder or holds a control character, or if there are too many to check.</returns>
    public static List<string>? Of(string path)
    {
        List<string> readings = [path];
        var characters = path.Length;
        for (var i = 0; i < readings.Count; i++)
        {
            var reading = readings[i];
            if (reading.AsSpan().ContainsAnyInRange('\0', '\x1F') || Climbs(reading))
            {
                return null;
            }

            foreach (var habit in Habits)
            {
                var other = habit(reading);
                if (readings.Contains(other))
                {
                    continue;
                }

                readings.Add(other);
                characters += other.Length;
                if (readings.Count > MaxReadings || characters > MaxCharacters)
                {
                    return null;
                }
            }
        }

        return readings;
    }

    /// <returns>1 or 2 for a dot segment in any encoding, and otherwise 0.</returns>
    private static int DotsIn(ReadOnlySpan<char> segment)
    {
        for (var dots = 1; dots <= 2; dots++)
        {
            var isEncoded = segment is ['%', '2', 'e' or 'E', ..];
            if (!isEncoded && segment is not ['.', ..])
            {
                break;
            }

            segment = segment[(isEncoded ? 3 : 1)..];
            if (segment.IsEmpty)
            {
                return dots;
            }
        }

        return 0;
    }

    private static bool Climbs(string path) => path.Contains("/../", StringComparison.Ordinal) || path.EndsWith("/..", StringComparison.Ordinal);

    private static ReadOnlySpan<char> UpToAny(ReadOnlySpan<char> text, string marks)
    {
        var end = text.IndexOfAny(marks);
        return end < 0 ? text : text[..end];
    }

    private static ReadOnlySpan<char> WithoutPadding(ReadOnlySpan<char> segment)
    {
        var trimmed = segment.Trim();
        return trimmed is ".." ? trimmed : trimmed.TrimEnd(". ");
    }

    private static string WithoutEmptySegments(string path)
    {
        while (path.Contains("//", StringComparison.Ordinal))
        {
            path = path.Replace("//", "/", StringComparison.Ordinal);
        }

        return path.Length > 1 ? path.TrimEnd('/') : path;
    }

    /// <summary>Changes the segments that hold one of the marks, and passes over the others unread.</summary>
    /// <param name="change">It only ever shortens a segment.</param>
    private static string EachSegmentWith(SearchValues<char> marks, string path, SegmentChange change)
    {
        var rest = path.AsSpan();
        if (!rest.ContainsAny(marks))
        {
            return path;
        }

        var changed = new StringBuilder(path.Length);
        for (var mark = rest.IndexOfAny(marks); mark >= 0; mark = rest.IndexOfAny(marks))
        {
            var start = rest[..mark].LastIndexOf('/') + 1;
            var segment = UpToAny(rest[start..], "/");
            changed.Append(rest[..start]).Append(change(segment));
            rest = rest[(start + segment.Length)..];
        }

        changed.Append(rest);
        return changed.Length == path.Length ? path : changed.ToString();
    }
}
