using Gateway.Store.Redis;

namespace Gateway.RateLimits.Storage;

/// <summary>Anyone can make a new address's counter. While Redis is short of memory, those are kept on this node.</summary>
internal sealed class SparingLimitStore(ILimitStore shared, MemoryLimitStore own, RedisRoom room) : ILimitStore
{
    public ValueTask<ReserveReply> ReserveAsync(Window[] windows, ReserveRequest request) =>
        (room.IsShort && windows[0].Counter.IsOfAddress ? own : shared).ReserveAsync(windows, request);
}
