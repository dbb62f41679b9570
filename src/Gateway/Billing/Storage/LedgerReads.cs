using Gateway.Time;

namespace Gateway.Billing.Storage;

internal static class LedgerReads
{
    private const int OwnersPerRead = 500;
    private const int OwnersAtOnce = 50;

    /// <summary>Every owner's rows, by owner, day and route. They are read as they are asked for.</summary>
    public static async IAsyncEnumerable<LedgerRow> ReadAllAsync(this ILedger ledger, DayRange days)
    {
        var names = await ledger.ListOwnersAsync(days, after: "", OwnersPerRead);
        while (names.Count > 0)
        {
            foreach (var some in names.Chunk(OwnersAtOnce))
            {
                var ofEach = await Task.WhenAll(some.Select(name => ledger.ReadAsync(name, days)));
                foreach (var row in ofEach.SelectMany(rows => rows))
                {
                    yield return row;
                }
            }

            names = await ledger.ListOwnersAsync(days, after: names[^1], OwnersPerRead);
        }
    }
}
