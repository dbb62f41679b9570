using Polly.CircuitBreaker;
using Polly.Timeout;
using StackExchange.Redis;

namespace Gateway.Store.Redis;

/// <summary>Redis's error for one job of a script that ran several.</summary>
internal sealed class RedisJobException(string message) : Exception(message);

/// <summary>What the Redis client's exceptions mean.</summary>
internal static class RedisFaults
{
    private static readonly string[] PassingCodes =
        ["LOADING", "CLUSTERDOWN", "MASTERDOWN", "TRYAGAIN", "READONLY", "BUSY", "OOM", "NOREPLICAS", "MISCONF", "MOVED", "ASK"];

    // These come under the general code ERR: a hosted plan's quota of requests, and Redis's own of clients.
    private static readonly string[] PassingPhrases = ["limit exceeded", "max number of clients"];

    /// <summary>Redis refused the call before it ran, since only some of its keys have moved yet.</summary>
    public static bool IsMove(Exception error) => error is RedisServerException && error.Message.Split(' ').Any(word => word is "TRYAGAIN" or "ASK" or "MOVED");

    /// <summary>The command is not there, or not for this user.</summary>
    public static bool IsForbidden(Exception error) =>
        error is RedisServerException && !IsOutage(error) && !error.Message.StartsWith("UNBLOCKED", StringComparison.Ordinal)
        && !error.Message.Contains("replica instances", StringComparison.Ordinal);

    public static bool IsStoreFault(Exception error) => error
        is RedisException or RedisCommandException
        or TimeoutException or TimeoutRejectedException or BrokenCircuitException
        or ObjectDisposedException or OperationCanceledException;

    /// <summary>The fault passes by itself, as opposed to Redis having rejected the call.</summary>
    public static bool IsOutage(Exception error)
    {
        if (!IsReply(error))
        {
            return true;
        }

        return PassingCodes.Any(code => HasCode(error, code))
            || PassingPhrases.Any(phrase => error.Message.Contains(phrase, StringComparison.OrdinalIgnoreCase));
    }

    public static StoreFault FaultOf(Exception error) => error switch
    {
        _ when HasCode(error, "OOM") => StoreFault.Full,
        _ when HasCode(error, "CROSSSLOT") => StoreFault.MixedSlots,
        _ => StoreFault.Other,
    };

    /// <summary>The client's own messages stay out: some quote the connection string.</summary>
    public static string Explain(Exception error) => error switch
    {
        TimeoutException or TimeoutRejectedException => "it did not answer in time",
        BrokenCircuitException => "recent calls to it failed",
        RedisConnectionException when error.ToString().Contains("remote certificate", StringComparison.OrdinalIgnoreCase)
            => "its TLS certificate is not trusted, has expired or is for another name; for a private CA, set Gateway:Store:CaFile",
        RedisConnectionException when error.ToString().Contains("Authentication", StringComparison.OrdinalIgnoreCase)
            => "it refused the user, the password or the TLS handshake",
        _ when IsReply(error) => $"it answered \"{error.Message}\"",
        _ => "there is no connection to it",
    };

    private static bool IsReply(Exception error) => error is RedisServerException or RedisJobException;

    // The code comes first, except after a dash in Redis 6's error from a script, and in the client's words for a key
    // that moved twice.
    private static bool HasCode(Exception error, string code) => IsReply(error) && error.Message.Split(' ').Any(word => word.TrimStart('-') == code);
}
