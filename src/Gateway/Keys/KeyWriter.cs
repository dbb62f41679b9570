using System.Net;
using Gateway.Outcomes;
using Gateway.Store;

namespace Gateway.Keys;

/// <summary>
/// Runs changes to keys as transactions. A change reads what it needs and is committed only if nothing was written
/// meanwhile, by any node; otherwise it runs again. So every rule that it checks still holds when it lands.
/// </summary>
internal sealed class KeyWriter(DurableWriter durable, KeyReader reader, KeyLayout layout, ChangeFeed feed, TimeProvider time) : IDisposable
{
    private static readonly Script Commit = Script.Load("commit.lua");
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(10);

    // This node's own writes take turns, so that they do not undo each other's attempts.
    private readonly SemaphoreSlim _turn = new(1);

    /// <summary>Returns once the change is durable and no node acts on the old state.</summary>
    public async Task<Result<T>> WriteAsync<T>(Caller caller, Func<KeyWrite, Task<Result<T>>> change)
    {
        if (!await _turn.WaitAsync(Patience))
        {
            throw Busy();
        }

        Result<T> result;
        long? awaited;
        try
        {
            (result, awaited) = await CommitAsync(caller, change);
        }
        finally
        {
            _turn.Release();
        }

        if (awaited is { } revision)
        {
            await feed.WaitForNodesAsync(revision);
        }

        return result;
    }

    public void Dispose() => _turn.Dispose();

    private static StoreUnavailableException Busy() => new("Too many changes to keys are waiting. Nothing was changed; try again.");

    private async Task<(Result<T> Result, long? Awaited)> CommitAsync<T>(Caller caller, Func<KeyWrite, Task<Result<T>>> change)
    {
        var started = time.GetTimestamp();
        while (time.GetElapsedTime(started) < Patience)
        {
            var stored = await reader.ReadAsync([layout.Head, layout.Format]);
            ChangeFeed.RequireFormat(stored[1]);
            var current = await RecheckAsync(caller);
            if (current.Refused)
            {
                return (current.Refusal, null);
            }

            var write = new KeyWrite(Head.Parse(stored[0]), current.Value, time.Now(), layout);
            var result = await change(write);
            if (result.Refused || write.IsEmpty)
            {
                return (result, null);
            }

            var (head, keys, arguments) = await write.PrepareAsync((string?)stored[0] ?? "", reader);
            if ((int)await durable.RunAsync(Commit, keys, arguments) == 1)
            {
                return (result, write.MustReachEveryNode && !write.MoreFollow ? head.Revision : null);
            }

            await Task.Delay(Random.Shared.Next(1, 20));
        }

        throw Busy();
    }

    // The caller's key may have been revoked or narrowed since its request was let in.
    private async Task<Result<Caller>> RecheckAsync(Caller caller) =>
        caller.Key is null ? caller
        : await reader.FindAsync(caller.Key.Id) is { } key && key.StatusAt(time.Now()) == KeyStatus.Active ? Readmit(key, caller.Ip!)
        : new Refusal(Outcome.RevokedKey);

    private static Result<Caller> Readmit(KeyRecord key, string ip) => new CachedKey(key).AllowsAddress(IPAddress.Parse(ip)) ? Caller.For(key, ip) : new Refusal(Outcome.IpNotAllowed);
}
