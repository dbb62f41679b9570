namespace Benchmark;

/// <summary>What the parts of one run share.</summary>
internal sealed class Run(Rig rig, Report report, Rounds rounds)
{
    public const int UsualKeys = 100_000;
    public const int MostKeys = 1_000_000;

    private RedisServer? _redis;

    public Rig Rig => rig;

    public Report Report => report;

    public Rounds Rounds => rounds;

    public KeySet Keys { get; } = new(rig);

    public Peers Peers { get; } = new(rig);

    /// <summary>A new node on the Redis that holds <see cref="UsualKeys"/>.</summary>
    public async Task<GatewayNode> OnRedisAsync(NodeOptions? options = null)
    {
        _redis ??= await FillRedisAsync(UsualKeys);
        return await GatewayNode.StartAsync(rig, (options ?? new NodeOptions()) with { Redis = _redis });
    }

    public Task<GatewayNode> EmbeddedAsync(string folder) => GatewayNode.StartAsync(rig, new NodeOptions { Folder = folder });

    public async Task<RedisServer> FillRedisAsync(int keys)
    {
        Console.Error.WriteLine($"Importing {keys:N0} keys");
        var redis = await rig.RedisAsync();
        using var node = await GatewayNode.StartAsync(rig, new NodeOptions { Redis = redis, HasWarmUp = false });
        await node.ImportAsync(Keys.Backup(keys));
        return redis;
    }
}
