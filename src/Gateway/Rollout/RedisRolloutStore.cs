using Gateway.Metering;
using Gateway.Store;
using Gateway.Store.Redis;
using StackExchange.Redis;

namespace Gateway.Rollout;

/// <summary>A hash of counts for each hour, and a sorted set of callers for each of its fields.</summary>
internal sealed class RedisRolloutStore(RedisClient redis, NodeId node) : IRolloutStore
{
    // It is bounded whatever the traffic, and a gap in it could pass for "nobody would be refused". So it does not give way.
    private const string Tag = "rollout";

    private static readonly RedisScript Add = RedisScript.Load("receipt.lua", "rollout.lua");

    public Task AddAsync(Batch<Unenforced[]> batch)
    {
        List<RedisKey> keys = [redis.Key(Tag, node.ReceiptName("rollout", batch.Shard))];
        List<RedisValue> arguments = [batch.Number, IRolloutStore.CallersKept];
        foreach (var (subject, requests, callers) in batch.Content)
        {
            keys.AddRange(Counts(subject.Hour), Callers(subject));
            arguments.AddRange($"{subject.Outcome} {subject.Route}", requests, string.Concat(callers.Select(caller => $"{caller.Key} {caller.Value} ")));
        }

        return redis.RunAsync(Add, [.. keys], [.. arguments]);
    }

    public async Task<IReadOnlyList<Unenforced>> ReadAsync(long firstHour, long lastHour)
    {
        var all = new List<Unenforced>();
        for (var hour = firstHour; hour <= lastHour; hour++)
        {
            var counts = await redis.CallAsync(database => database.HashGetAllAsync(Counts(hour)));
            all.AddRange(await Task.WhenAll(counts.Select(count => WithCallersAsync(hour, count))));
        }

        return all;
    }

    private async Task<Unenforced> WithCallersAsync(long hour, HashEntry count)
    {
        var name = count.Name.ToString().Split(' ', 2);
        var subject = new RolloutSubject(hour, Route: name[1], Outcome: name[0]);
        var callers = await redis.HighestBelowAsync(Callers(subject), double.MaxValue, IRolloutStore.CallersKept);
        return new Unenforced(subject, (long)count.Value, callers.ToDictionary(caller => caller.Element.ToString(), caller => (long)caller.Score));
    }

    private RedisKey Counts(long hour) => redis.Key(Tag, $"hour:{hour}");

    private RedisKey Callers(RolloutSubject subject) => redis.Key(Tag, $"callers:{subject.Hour}:{subject.Outcome}:{Digest.Of(subject.Route)}");
}
