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

    private static readonly Func<string, string>[] Habits =
    [
        Uri.UnescapeDataString,
        path => path.Replace('\\', '/'),
        path => UpToAny(path, "?#").ToString(),
        path => path.Contains(';') ? EachSegment(path, segment => UpToAny(segment, ";")) : path,
        path => EachSegment(path, WithoutPadding),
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
        var kept = new List<string>();
        var segments = path.Split('/');
        for (var i = 1; i < segments.Length; i++)
        {
            var plain = segments[i].Replace("%2e", ".", StringComparison.OrdinalIgnoreCase);
            if (plain == ".." && kept.Count > 0)
            {
                kept.RemoveAt(kept.Count - 1);
            }

            if (plain is not ("." or "..") || i == segments.Length - 1)
            {
                kept.Add(plain is "." or ".." ? "" : segments[i]);
            }
        }

        return $"/{string.Join('/', kept)}";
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

    /// <param name="change">It only ever shortens a segment.</param>
    private static string EachSegment(string path, SegmentChange change)
    {
        var changed = new StringBuilder(path.Length + 1);
        foreach (var segment in path.AsSpan().Split('/'))
        {
            changed.Append(change(path.AsSpan(segment))).Append('/');
        }

        var length = changed.Length - 1;
        return length == path.Length ? path : changed.ToString(0, length);
    }
}
