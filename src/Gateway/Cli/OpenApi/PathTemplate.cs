namespace Gateway.Cli.OpenApi;

/// <summary>An operation's whole path, as routing sees it.</summary>
internal sealed class PathTemplate(Segment[] segments)
{
    private const int MaxLength = 2000;

    public Segment[] Segments => segments;

    /// <summary>The same for paths that routing cannot tell apart.</summary>
    public string Shape { get; } = string.Join('/', segments.Select(segment => segment.Shape));

    /// <exception cref="FormatException">No route can have it.</exception>
    public static PathTemplate Parse(string path)
    {
        if (path.Length > MaxLength)
        {
            throw new FormatException($"a path may have at most {MaxLength:N0} characters");
        }

        return new([.. path.Split('/', StringSplitOptions.RemoveEmptyEntries).Select(Segment.Parse)]);
    }

    /// <summary>Some request matches both, and routing prefers neither: <c>{name}.{type}</c> and <c>{name}.json</c>.</summary>
    public bool TiesWith(PathTemplate other) =>
        Overlaps(other) && Shape != other.Shape && segments.Zip(other.Segments).All(pair => pair.First.Kind == pair.Second.Kind);

    /// <summary>Some request matches both, and each is the more exact somewhere: <c>/books/{id}</c> and <c>/{shelf}/new</c>.</summary>
    public bool Crosses(PathTemplate other) => Overlaps(other) && IsMoreExactSomewhere(other) && other.IsMoreExactSomewhere(this);

    /// <summary>Some request matches both, and they cut one of its segments in different ways, so that neither is the more exact there.</summary>
    public bool IsTangledWith(PathTemplate other) =>
        Overlaps(other) && segments.Zip(other.Segments).Any(pair => AreRivals(pair.First, pair.Second));

    /// <summary>The requests that match both of two paths which cross.</summary>
    public PathTemplate SharedWith(PathTemplate other) => new([.. segments.Zip(other.Segments, (own, others) => own.Kind <= others.Kind ? own : others)]);

    /// <summary>With a plain parameter wherever it differs from a path that it ties with.</summary>
    public PathTemplate WidenedFor(PathTemplate other) =>
        new([.. segments.Zip(other.Segments, (own, others) => own.Shape == others.Shape ? own : own.Widened())]);

    /// <summary>For a route's <c>Match:Path</c>.</summary>
    public string ToPattern()
    {
        var names = new HashSet<string>(StringComparer.OrdinalIgnoreCase);
        return $"/{string.Join('/', segments.Select(segment => segment.ToPattern(names)))}";
    }

    /// <summary>Some request could match both.</summary>
    public bool Overlaps(PathTemplate other)
    {
        if (segments.Length != other.Segments.Length)
        {
            return false;
        }

        // Every pair of operations is asked this, and most part at once.
        for (var i = 0; i < segments.Length; i++)
        {
            if (!segments[i].Overlaps(other.Segments[i]))
            {
                return false;
            }
        }

        return true;
    }

    private static bool AreRivals(Segment first, Segment second) =>
        first.Kind == SegmentKind.Mixed && second.Kind == SegmentKind.Mixed && first.Shape != second.Shape;

    private bool IsMoreExactSomewhere(PathTemplate other) => segments.Zip(other.Segments).Any(pair => pair.First.Kind < pair.Second.Kind);
}
