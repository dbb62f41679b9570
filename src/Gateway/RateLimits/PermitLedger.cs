using System.Buffers.Text;
using Gateway.Store;
using StackExchange.Redis;

namespace Gateway.RateLimits;

/// <summary>What a node asks of the store. The script describes each value.</summary>
internal readonly record struct PermitRequest(int Need, long Demand, long Elapsed, long Unspent, long Due);

/// <param name="Granted">Permits for waiting requests, already counted.</param>
/// <param name="Extra">Permits that the node may spend until <paramref name="Lease"/> after it asked.</param>
/// <param name="Used">The count of each window, where there are several.</param>
internal readonly record struct Grant(long Granted, long Extra, long Lease, long StoreTime, long Tightest, long Remaining, long ResetAt, long Hold, long[] Used);

/// <summary>The store's side of the limiter: the count that all nodes share.</summary>
internal sealed class PermitLedger(StoreClient store, Script script)
{
    public static readonly Script Reserve = Script.Load("reserve.lua");

    public async Task<Grant> ReserveAsync(Window[] windows, PermitRequest request)
    {
        var keys = new RedisKey[windows.Length];
        var arguments = new RedisValue[5 + (3 * windows.Length)];
        (arguments[0], arguments[1], arguments[2], arguments[3], arguments[4]) = (request.Need, request.Demand, request.Elapsed, request.Unspent, request.Due);
        for (var i = 0; i < windows.Length; i++)
        {
            (keys[i], arguments[5 + (3 * i)], arguments[6 + (3 * i)], arguments[7 + (3 * i)]) = (windows[i].Key, windows[i].Limit.Count, windows[i].Microseconds, windows[i].Shares);
        }

        return Parse((byte[])(await store.RunAsync(script, keys, arguments))!);
    }

    private static Grant Parse(ReadOnlySpan<byte> reply) =>
        new(Next(ref reply), Next(ref reply), Next(ref reply), Next(ref reply), Next(ref reply), Next(ref reply), Next(ref reply), Next(ref reply), Rest(reply));

    private static long[] Rest(ReadOnlySpan<byte> reply)
    {
        long[] values = reply.IsEmpty ? [] : new long[reply.Count((byte)' ') + 1];
        foreach (ref var value in values.AsSpan())
        {
            value = Next(ref reply);
        }

        return values;
    }

    private static long Next(ref ReadOnlySpan<byte> reply)
    {
        if (!Utf8Parser.TryParse(reply, out long value, out var length))
        {
            throw new StoreUnavailableException("The store gave the limiter a reply that it cannot read.") { Rejected = true };
        }

        reply = reply[Math.Min(length + 1, reply.Length)..];
        return value;
    }
}
