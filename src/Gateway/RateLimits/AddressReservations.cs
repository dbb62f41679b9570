using BitFaster.Caching.Lru;

namespace Gateway.RateLimits;

/// <param name="Network">An IPv4 address, or an IPv6 /64.</param>
/// <param name="Route">The anonymous route whose limit it is, or null for the per-IP limit.</param>
internal readonly record struct AddressLimit(UInt128 Network, RouteLimit? Route);

/// <summary>
/// The reservations of recent addresses. Once there have been many, an address is kept only from its second request, so
/// a flood of new ones neither fills the heap nor pushes real clients out. The store counts the first request all the same.
/// </summary>
internal sealed class AddressReservations
{
    public const int KeptAtFirstSight = 2000;

    private const int Capacity = 20_000;
    private const int SightingSlots = 1 << 16;

    private readonly FastConcurrentLru<AddressLimit, (Limits Limits, WindowReservation Reservation)> _kept = new(Capacity);

    // Hashes, each in a slot that a later one may take. A race or a collision costs only a call to the store.
    private readonly int[] _sightings = new int[SightingSlots];
    private int _added;

    /// <summary>New settings bring a new <see cref="Limits"/> object, which retires the reservation made for the old one.</summary>
    public WindowReservation? Find(AddressLimit address, Limits limits) =>
        _kept.TryGet(address, out var kept) && ReferenceEquals(kept.Limits, limits) ? kept.Reservation : null;

    public void Offer(AddressLimit address, Limits limits, WindowReservation reservation)
    {
        if (_added < KeptAtFirstSight)
        {
            Interlocked.Increment(ref _added);
        }
        else if (IsFirstSight(address))
        {
            return;
        }

        _kept.AddOrUpdate(address, (limits, reservation));
    }

    private bool IsFirstSight(AddressLimit address)
    {
        // HashCode is seeded anew in each process, so nobody can choose addresses that share a slot.
        var hash = HashCode.Combine(address.Network, address.Route);
        return Interlocked.Exchange(ref _sightings[hash & (SightingSlots - 1)], hash) != hash;
    }
}
