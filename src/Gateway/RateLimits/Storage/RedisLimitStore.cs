using Gateway.Store;
using Gateway.Store.Redis;
using StackExchange.Redis;

namespace Gateway.RateLimits.Storage;

/// <summary>Each window is one Redis value, kept by one script. A busy node is given a reservation, to spare it round trips.</summary>
internal sealed class RedisLimitStore(RedisClient redis, RedisHealth health, RedisScript script) : ILimitStore
{
    public static readonly RedisScript Reserve = RedisScript.Load("reserve.lua", "jobs.lua");

    private readonly RedisJobs _jobs = new(redis, script);

    public async ValueTask<ReserveReply> ReserveAsync(Window[] windows, ReserveRequest request)
    {
        var keys = Array.ConvertAll(windows, window => redis.Key(window.Counter.Subject, window.Counter.Name));
        var arguments = new List<RedisValue>(6 + (3 * windows.Length))
        {
            request.Need, request.Demand, request.Elapsed, request.Unspent, request.Kept, request.Due,
        };
        foreach (var window in windows)
        {
            arguments.AddRange(window.Limit.Count, window.Microseconds, window.Shares);
        }

        try
        {
            var reply = await _jobs.RunAsync(keys, [.. arguments], isUrgent: request.Need > 0);
            return new ReserveReply(
                Granted: reply[0],
                Extra: reply[1],
                Lease: reply[2],
                StoreTime: reply[3],
                Tightest: reply[4],
                Remaining: reply[5],
                ResetAt: reply[6],
                RefusalLasts: reply[7],
                Used: reply[8..]);
        }
        catch (StoreUnavailableException error) when (!error.Rejected)
        {
            health.MissedLimit(error);
            throw;
        }
    }
}
