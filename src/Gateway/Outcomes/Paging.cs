using System.Globalization;

namespace Gateway.Outcomes;

/// <summary>Asks for up to <paramref name="Limit"/> items that lie before a position. Every list runs newest first.</summary>
internal readonly record struct Paging(int Limit, long Before = long.MaxValue)
{
    public const int MaxLimit = 1000;
    private const int DefaultLimit = 50;

    public static Result<Paging> Parse(string? limit, string? cursor)
    {
        var count = DefaultLimit;
        if (!string.IsNullOrEmpty(limit) && (!int.TryParse(limit, NumberStyles.None, CultureInfo.InvariantCulture, out count) || count is < 1 or > MaxLimit))
        {
            return Refusal.Invalid("limit", $"limit must be a whole number from 1 to {MaxLimit}");
        }

        var before = long.MaxValue;
        if (!string.IsNullOrEmpty(cursor) && !long.TryParse(cursor, NumberStyles.None, CultureInfo.InvariantCulture, out before))
        {
            return Refusal.Invalid("cursor", "cursor must be the next_cursor of an earlier reply");
        }

        return new Paging(count, before);
    }

    public static string Cursor(long position) => position.ToString(CultureInfo.InvariantCulture);
}
