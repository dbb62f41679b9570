using System.Diagnostics.CodeAnalysis;
using System.Security.Cryptography;
using System.Text;
using StackExchange.Redis;

namespace Gateway.Store;

/// <summary>A Lua script. It must run on both Lua 5.1 (Redis) and Lua 5.4 (the embedded store).</summary>
internal class Script(string text)
{
    [SuppressMessage("Security", "CA5350", Justification = "Redis names scripts by their SHA-1.")]
    private readonly byte[] _hash = SHA1.HashData(Encoding.UTF8.GetBytes(text));

    public string Text => text;

    public static Script Load(string fileName)
    {
        using var reader = new StreamReader(typeof(Script).Assembly.GetManifestResourceStream(fileName)!);
        return new Script(reader.ReadToEnd());
    }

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
