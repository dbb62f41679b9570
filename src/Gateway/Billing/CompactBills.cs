using Gateway.Billing.Storage;
using Gateway.Keys.Owners;

namespace Gateway.Billing;

/// <summary>
/// Bills in about a quarter of their usual room. A node keeps minutes of them in case of a failover, and with many owners
/// they would be the largest thing on its heap.
/// </summary>
internal sealed class CompactBills
{
    private static readonly Account Nobody = Account.OfKey("");

    private readonly Account[] _accounts;

    // What entries have besides their account and their figures, such as the day and the route. Most share it.
    private readonly LedgerEntry[] _patterns;

    // For each entry: the place of its pattern, and then its figures.
    private readonly byte[] _numbers;
    private readonly long _unitsBefore;
    private readonly TimeSpan _retention;

    public CompactBills(Bills bills)
    {
        var patterns = new OrderedDictionary<LedgerEntry, int>();
        using var numbers = new MemoryStream();
        using var writer = new BinaryWriter(numbers);
        foreach (var entry in bills.Entries)
        {
            var pattern = entry with { Account = Nobody, Requests = 0, Units = 0, Reservation = 0, Written = 0 };
            patterns.TryAdd(pattern, patterns.Count);
            writer.Write7BitEncodedInt(patterns[pattern]);
            writer.Write7BitEncodedInt64(entry.Requests);
            writer.Write7BitEncodedInt64(entry.Units);
            writer.Write7BitEncodedInt64(entry.Reservation);
            writer.Write7BitEncodedInt64(entry.Written);
        }

        _accounts = Array.ConvertAll(bills.Entries, entry => entry.Account);
        _patterns = [.. patterns.Keys];
        _numbers = numbers.ToArray();
        _unitsBefore = bills.UnitsBefore;
        _retention = bills.Retention;
    }

    public Bills Expand()
    {
        using var reader = new BinaryReader(new MemoryStream(_numbers));
        var entries = Array.ConvertAll(_accounts, account => _patterns[reader.Read7BitEncodedInt()] with
        {
            Account = account,
            Requests = reader.Read7BitEncodedInt64(),
            Units = reader.Read7BitEncodedInt64(),
            Reservation = reader.Read7BitEncodedInt64(),
            Written = reader.Read7BitEncodedInt64(),
        });
        return new Bills(entries, _unitsBefore, _retention);
    }
}
