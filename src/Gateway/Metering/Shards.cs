namespace Gateway.Metering;

/// <summary>
/// Counts are gathered and sent in parts, each of which can be held up alone. Redis names its keys by these functions,
/// so they belong to the store's format and cannot be made one.
/// </summary>
internal static class Shards
{
    public const int Count = 32;

    public static int OfBills(string account)
    {
        var hash = 0;
        foreach (var letter in account)
        {
            hash = ((hash * 31) + letter) % 65_521;
        }

        return hash % Count;
    }

    public static int OfUsage(string keyId) => (keyId[0] + (7 * keyId[^1])) % Count;

    public static int OfTraffic(string keyId)
    {
        var sum = 0;
        foreach (var letter in keyId)
        {
            sum += letter;
        }

        return sum % Count;
    }
}
