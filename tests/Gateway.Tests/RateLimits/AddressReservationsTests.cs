using Gateway.RateLimits;

namespace Gateway.Tests.RateLimits;

public class AddressReservationsTests
{
    private static readonly Limits Limits = Limits.Parse("10/1m");

    [Fact]
    public void Flood_of_new_addresses_is_not_kept_and_one_that_returns_is()
    {
        var reservations = new AddressReservations();
        var addresses = Enumerable.Range(0, 50_000).Select(network => new AddressLimit((uint)network, Route: null)).ToArray();

        foreach (var address in addresses.Append(addresses[^1]))
        {
            reservations.Offer(address, Limits, new WindowReservation([]));
        }

        Assert.NotNull(reservations.Find(addresses[0], Limits));
        Assert.NotNull(reservations.Find(addresses[^1], Limits));
        Assert.InRange(addresses.Count(address => reservations.Find(address, Limits) is not null), 1, AddressReservations.KeptAtFirstSight + 10);
    }
}
