using System.Text.RegularExpressions;

namespace Gateway.Cli.OpenApi;

/// <summary>Routing prefers them in this order.</summary>
internal enum SegmentKind
{
    Literal,

    /// <summary>Text and parameters, such as <c>{id}.json</c>.</summary>
    Mixed,

    Parameter,
}

/// <summary>What stands between two slashes of an operation's path.</summary>
internal sealed partial class Segment
{
    private const char AnyText = '\0';

    // One more than there are names: the text before, between and after them.
    private readonly string[] _literals;
    private readonly string[] _names;

    private Segment(string[] literals, string[] names)
    {
        _literals = literals;
        _names = names;
        Shape = string.Join(AnyText, literals).ToUpperInvariant();
        Kind = literals switch
        {
            [_] => SegmentKind.Literal,
            ["", ""] => SegmentKind.Parameter,
            _ => SegmentKind.Mixed,
        };
    }

    public SegmentKind Kind { get; }

    /// <summary>The same for segments that routing cannot tell apart: it ignores letter case and the names of parameters.</summary>
    public string Shape { get; }

    /// <summary>It has a parameter in the way that some vendors write one which spans slashes.</summary>
    public bool AsksForManySegments => _names.Any(name => name.AsSpan().ContainsAny("+*"));

    /// <summary>It is text that some frameworks would read as a wildcard or a parameter: * or :id.</summary>
    public bool LooksLikeAParameter => _literals is [['*' or ':', ..]];

    /// <exception cref="FormatException">No route can have it.</exception>
    public static Segment Parse(string text)
    {
        // Text and names take turns.
        var parts = Parameters().Split(text);
        string[] literals = [.. parts.Where((_, index) => int.IsEvenInteger(index)).Select(Uri.UnescapeDataString)];
        string[] names = [.. parts.Where((_, index) => int.IsOddInteger(index))];
        if (literals.Any(literal => literal.AsSpan().ContainsAny("{}/?") || literal.Any(char.IsControl)) || literals is ["." or ".."])
        {
            throw new FormatException("no route can match a stray brace, a control character, a dot segment, or an encoded / or ?");
        }

        return new Segment(literals, names);
    }

    /// <summary>One parameter in its place, which matches all that it did.</summary>
    public Segment Widened() => new(["", ""], [_names[0]]);

    /// <summary>Some text could match both. In doubt it says so.</summary>
    public bool Overlaps(Segment other)
    {
        if (Kind == SegmentKind.Literal && other.Kind == SegmentKind.Literal)
        {
            return Shape == other.Shape;
        }

        if (Kind == SegmentKind.Literal)
        {
            return other.Matches(_literals[0]);
        }

        if (other.Kind == SegmentKind.Literal)
        {
            return Matches(other._literals[0]);
        }

        var startsAgree = StartsWith(_literals[0], other._literals[0]) || StartsWith(other._literals[0], _literals[0]);
        var endsAgree = EndsWith(_literals[^1], other._literals[^1]) || EndsWith(other._literals[^1], _literals[^1]);
        return startsAgree && endsAgree;
    }

    /// <param name="namesInUse">A route has each name once, in any letter case. This adds its own.</param>
    public string ToPattern(HashSet<string> namesInUse)
    {
        // Routing reads such a segment from the right, so v{version} would not match vpreview, and a weaker route might.
        if (Kind == SegmentKind.Mixed && _literals[0].Length > 0)
        {
            return $"{{{Unused(_names[0], namesInUse)}:regex(^{string.Join(".+", _literals.Select(AsRegex))}$)}}";
        }

        var afterFirstText = _names.Select((name, index) => $"{{{Unused(name, namesInUse)}}}{_literals[index + 1]}");
        return _literals[0] + string.Concat(afterFirstText);
    }

    private static string Unused(string given, HashSet<string> namesInUse)
    {
        // In a route, other characters would make a constraint, a default or a catch-all of it.
        var plain = NotInName().Replace(given, "_");
        var name = plain;
        for (var number = 2; !namesInUse.Add(name); number++)
        {
            name = $"{plain}{number}";
        }

        return name;
    }

    // By their numbers, since a route's own syntax gives a meaning to some that a regular expression would take escaped.
    private static string AsRegex(string literal) => NotInName().Replace(literal, other => other.Value == "." ? @"\." : $@"\u{(int)other.Value[0]:X4}");

    private static bool StartsWith(string text, string start) => text.StartsWith(start, StringComparison.OrdinalIgnoreCase);

    private static bool EndsWith(string text, string end) => text.EndsWith(end, StringComparison.OrdinalIgnoreCase);

    private bool Matches(string text) =>
        StartsWith(text, _literals[0]) && EndsWith(text, _literals[^1]) && _literals.All(literal => text.Contains(literal, StringComparison.OrdinalIgnoreCase));

    // Parameters with nothing between them are one, as routing demands.
    [GeneratedRegex(@"\{([^{}]+)\}(?:\{[^{}]+\})*")]
    private static partial Regex Parameters();

    [GeneratedRegex("[^A-Za-z0-9_-]")]
    private static partial Regex NotInName();
}
