using Gateway.Permissions;

namespace Gateway.Users;

/// <summary>What a token said, once it had passed every check. The token itself is not kept.</summary>
internal sealed class VerifiedToken
{
    public required Issuer Issuer { get; init; }

    public required string Subject { get; init; }

    public required string? OwnerName { get; init; }

    public required Grants Permissions { get; init; }

    /// <summary>Its <c>exp</c>, and the skew after that.</summary>
    public required DateTime EndsAt { get; init; }

    public required string SigningKeyThumbprint { get; init; }

    /// <summary>The user that was made of it last, which serves until its owner is edited.</summary>
    public User? User { get; set; }

    /// <summary>A provider withdraws a key that has leaked, and with it every token that the key signed.</summary>
    public bool HasPublishedKey => Issuer.Keys.Current?.ByThumbprint.Contains(SigningKeyThumbprint) == true;
}
