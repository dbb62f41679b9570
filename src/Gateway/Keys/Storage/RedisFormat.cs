using Gateway.Store;

namespace Gateway.Keys.Storage;

/// <summary>The version of what is stored in Redis.</summary>
internal static class RedisFormat
{
    /// <summary>Version 1.0 serves from this one too, so a store keeps it until a commit needs the next.</summary>
    public const string First = "1";

    /// <summary>With owners' records and suspensions. Version 1.1 serves from this one too.</summary>
    public const string Extended = "2";

    /// <summary>With permissions and test keys.</summary>
    public const string Current = "3";

    public static bool IsKnown(string? stored) => stored is null or First or Extended or Current;

    public static StoreUnavailableException TooNew(string? stored) =>
        new($"The store has format version {stored}, which is newer than this gateway's ({Current}). Upgrade the gateway.") { Rejected = true };
}
