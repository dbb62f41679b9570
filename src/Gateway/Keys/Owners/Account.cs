using Gateway.Metering;
using Gateway.RateLimits;

namespace Gateway.Keys.Owners;

/// <summary>Whom units are counted for: an owner, or a key and its rotations where there is no owner.</summary>
internal sealed record Account
{
    private readonly int _hash;

    private Account(string keyId, string? owner)
    {
        Name = LimitReservations.SubjectOf(keyId, owner);
        Owner = owner;
        KeyId = owner is null ? keyId : null;
        Shard = Shards.OfBills(Name);
        _hash = Name.GetHashCode(StringComparison.Ordinal);
    }

    /// <summary>As the store has it.</summary>
    public string Name { get; }

    public string? Owner { get; }

    /// <summary>Only where there is no owner.</summary>
    public string? KeyId { get; }

    public int Shard { get; }

    public static Account OfOwner(string owner) => new("", owner);

    /// <param name="id">Of the first key in its line of rotations.</param>
    public static Account OfKey(string id) => new(id, null);

    public static Account Of(KeyRecord key) => new(key.CounterId, key.Owner);

    public bool Equals(Account? other) => ReferenceEquals(this, other) || Name == other?.Name;

    public override int GetHashCode() => _hash;
}
