using System.Globalization;
using Gateway.Lists;
using Gateway.Time;

namespace Gateway.RateLimits;

/// <summary>At most <paramref name="Count"/> requests in any span of <paramref name="Window"/>.</summary>
internal readonly record struct Limit(long Count, TimeSpan Window)
{
    public override string ToString() => $"{Count}/{Duration.Format(Window)}";
}

/// <summary>Limits that all apply at once, written as <c>100/s, 1000/1m</c> or <c>none</c>.</summary>
internal sealed class Limits : IEquatable<Limits>
{
    public static readonly Limits None = new([]);

    private const int MaxLimits = 8;
    private const long MaxCount = 1_000_000_000;
    private static readonly TimeSpan MaxWindow = TimeSpan.FromDays(366);

    private Limits(Limit[] all) => All = all;

    public IReadOnlyList<Limit> All { get; }

    /// <exception cref="FormatException">Says what is wrong and how to mend it.</exception>
    public static Limits Parse(string text)
    {
        if (text.Trim().Equals("none", StringComparison.OrdinalIgnoreCase))
        {
            return None;
        }

        var parts = text.Split(',', MaxLimits + 1, StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries);
        if (parts.Length is 0 or > MaxLimits)
        {
            throw new FormatException($"give 1 to {MaxLimits} limits such as 100/1m, or none");
        }

        var limits = ListEntries.ParseEach(parts, ParseOne).OrderBy(limit => limit.Window).ToArray();
        return limits.DistinctBy(limit => limit.Window).Count() == limits.Length
            ? new Limits(limits)
            : throw new FormatException("two limits have the same window; keep one");
    }

    /// <summary>The lowest count for each window that any of them has.</summary>
    public static Limits Strictest(IEnumerable<Limits> all) =>
        new([.. all.SelectMany(limits => limits.All).OrderBy(limit => limit.Window).ThenBy(limit => limit.Count).DistinctBy(limit => limit.Window)]);

    /// <summary>No traffic that these limits admit would break <paramref name="outer"/>.</summary>
    public bool IsWithin(Limits outer) =>
        outer.All.All(bound => All.Any(own => own.Count * Math.Ceiling(bound.Window / own.Window) <= bound.Count));

    public bool Equals(Limits? other) => other is not null && All.SequenceEqual(other.All);

    public override bool Equals(object? obj) => Equals(obj as Limits);

    public override int GetHashCode() => All.Count;

    public override string ToString() => All.Count == 0 ? "none" : string.Join(", ", All);

    private static Limit ParseOne(string text)
    {
        if (text.Split('/', StringSplitOptions.TrimEntries) is not [var number, { Length: > 0 } span])
        {
            throw new FormatException("write count/window without a thousands separator, such as 1000/1m, or none");
        }

        if (!long.TryParse(number, NumberStyles.None, CultureInfo.InvariantCulture, out var count) || count is < 1 or > MaxCount)
        {
            throw new FormatException($"the count must be a whole number from 1 to {MaxCount}");
        }

        if (span.All(char.IsAsciiDigit))
        {
            throw new FormatException("the window needs a unit (s, m, h or d), such as 100/60s");
        }

        var withNumber = char.IsAsciiDigit(span[0]) ? span : "1" + span;
        var isWholeSeconds = Duration.TryParse(withNumber, out var window) && window.Milliseconds == 0;
        return isWholeSeconds && window >= TimeSpan.FromSeconds(1) && window <= MaxWindow
            ? new Limit(count, window)
            : throw new FormatException("the window must be whole seconds from 1s to 366d, in s, m, h or d");
    }
}
