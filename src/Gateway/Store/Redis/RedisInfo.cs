using System.Globalization;
using StackExchange.Redis;

namespace Gateway.Store.Redis;

/// <summary>A server's reply to INFO, which hosted services often allow where they forbid CONFIG.</summary>
internal sealed class RedisInfo(string text)
{
    private const long LeastReserve = 2 << 20;

    /// <summary>Valkey gives here the version of Redis that it began as.</summary>
    public string? Version => Field("redis_version");

    public string? ValkeyVersion => Field("valkey_version");

    /// <summary>Null where the service does not say.</summary>
    public bool? HasJournal => Field("aof_enabled") is { } enabled ? enabled != "0" : null;

    public string? EvictionPolicy => Field("maxmemory_policy");

    public bool EvictsKeys => EvictionPolicy?.StartsWith("allkeys-", StringComparison.Ordinal) == true;

    /// <summary>Quotas and billing expire too, if only after months.</summary>
    public bool EvictsWhatExpires => EvictionPolicy?.StartsWith("volatile-", StringComparison.Ordinal) == true;

    public int OnlineReplicas => text.AsSpan().Count("state=online");

    public bool TellsMemory => Field("maxmemory") is not null;

    /// <summary>Zero for no limit.</summary>
    public long MaxMemory => Number("maxmemory");

    public long UsedMemory => Number("used_memory");

    /// <summary>What is kept free for keys: 15%, or more of a very small server.</summary>
    public long Reserve => Math.Max(MaxMemory * 15 / 100, Math.Min(LeastReserve, MaxMemory * 40 / 100));

    public bool IsShortOfMemory => MaxMemory > 0 && MaxMemory - UsedMemory < Reserve;

    /// <returns>Null if this user may not ask.</returns>
    public static async Task<RedisInfo?> ReadAsync(IServer server, RedisValue section = default)
    {
        try
        {
            return new RedisInfo(await server.InfoRawAsync(section) ?? "");
        }
        catch (Exception error) when (error is RedisCommandException || RedisFaults.IsForbidden(error))
        {
            return null;
        }
    }

    private long Number(string name) => long.TryParse(Field(name), CultureInfo.InvariantCulture, out var number) ? number : 0;

    private string? Field(string name) =>
        text.Split('\n').FirstOrDefault(line => line.StartsWith($"{name}:", StringComparison.Ordinal))?[(name.Length + 1)..].Trim();
}
