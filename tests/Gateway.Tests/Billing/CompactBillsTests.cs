using Gateway.Billing;
using Gateway.Billing.Storage;
using Gateway.Keys.Owners;
using Gateway.Time;

namespace Gateway.Tests.Billing;

public class CompactBillsTests
{
    private static readonly DateOnly Today = new(2026, 3, 14);

    [Fact]
    public void Any_bills_come_back_whole_and_in_order()
    {
        for (var seed = 1; seed <= 50; seed++)
        {
            var random = new Random(seed);
            LedgerEntry[] entries = [.. Enumerable.Range(0, random.Next(Bills.MaxEntries + 1)).Select(_ => AnyEntry(random))];
            var bills = new Bills(entries, UnitsBefore: random.NextInt64(), TimeSpan.FromDays(random.Next(1, 1000)));

            var expanded = new CompactBills(bills).Expand();

            Assert.Equal(entries, expanded.Entries);
            Assert.Equal((bills.UnitsBefore, bills.Retention, bills.Units), (expanded.UnitsBefore, expanded.Retention, expanded.Units));
        }
    }

    private static LedgerEntry AnyEntry(Random random)
    {
        var name = $"name-{random.Next(20)}";
        var account = random.Next(2) == 0 ? Account.OfOwner(name) : Account.OfKey(name);
        var claim = new CreditClaim(new DayRange(Today, Today), [], EndedBy: AnyFigure(random));
        return new LedgerEntry(account, Today.AddDays(random.Next(2)), $"route-{random.Next(3)}", Requests: AnyFigure(random), Units: AnyFigure(random))
        {
            Reservation = random.NextInt64(),
            Written = AnyFigure(random),
            Claim = random.Next(3) == 0 ? claim : null,
        };
    }

    // Of every length, zero too.
    private static long AnyFigure(Random random) => random.NextInt64(ILedger.MaxFigure) >> random.Next(45);
}
