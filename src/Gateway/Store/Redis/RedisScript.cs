using System.Diagnostics.CodeAnalysis;
using System.Security.Cryptography;
using System.Text;
using StackExchange.Redis;

namespace Gateway.Store.Redis;

/// <summary>A script for Redis. On Cluster, all the keys of one call have one hash tag.</summary>
internal class RedisScript(string text)
{
    [SuppressMessage("Security", "CA5350", Justification = "Redis names scripts by their SHA-1.")]
    private readonly byte[] _hash = SHA1.HashData(Encoding.UTF8.GetBytes(text));

    public string Text => text;

    /// <summary>The files in order. Redis has no modules, so shared functions come first in each script that uses them.</summary>
    public static RedisScript Load(params string[] fileNames) => new(string.Join('\n', fileNames.Select(EmbeddedText.Read)));

    public virtual async Task<RedisResult> RunAsync(IDatabase database, RedisKey[] keys, RedisValue[] arguments)
    {
        try
        {
            return await database.ScriptEvaluateAsync(_hash, keys, arguments);
        }
        catch (RedisServerException error) when (error.Message.StartsWith("NOSCRIPT", StringComparison.Ordinal))
        {
            // The script did not run, so sending its text repeats no write.
            return await database.ScriptEvaluateAsync(text, keys, arguments, CommandFlags.NoScriptCache);
        }
    }
}
