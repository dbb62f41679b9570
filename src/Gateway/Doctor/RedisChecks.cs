using Gateway.Keys.Storage;
using Gateway.Store;
using Gateway.Store.Redis;
using StackExchange.Redis;

namespace Gateway.Doctor;

/// <summary>Tries a Redis as a node would use it, without marking it as a store.</summary>
internal static class RedisChecks
{
    private const string Subject = "Redis";
    private const int MostArguments = 3999;

    private static readonly RedisScript Commands = RedisScript.Load("commands.lua");

    public static async Task<List<Check>> RunAsync(ConfigurationOptions options, StoreSettings settings)
    {
        using var servers = new RedisServers(options);
        using var link = servers.NewLink();
        var checks = new List<Check>();
        try
        {
            var database = await link.OpenAsync();
            checks.Add(await RoundTripAsync(database, servers, settings));
            checks.Add(await FormatAsync(database, settings));
            checks.AddRange(await RedisServerChecks.RunAsync(database.Multiplexer));
            checks.Add(await CommandsAsync(database, settings));
            checks.Add(await WriteAsync(database, settings));
            checks.Add(await LongCommandAsync(database, settings));
        }
        catch (RedisConnectionException error) when (checks.Count == 0)
        {
            checks.Add(await IsPlanUsedUpAsync(options)
                ? new(Health.Failed, Subject, $"{servers}: its plan's quota of requests is used up. Choose a larger plan.")
                : OfFault(error, servers));
        }
        catch (Exception error) when (RedisFaults.IsStoreFault(error))
        {
            checks.Add(OfFault(error, servers));
        }

        return checks;
    }

    // The client gives the replies to its handshake only to its log, which is searched and never shown.
    private static async Task<bool> IsPlanUsedUpAsync(ConfigurationOptions options)
    {
        using var log = new StringWriter();
        try
        {
            await using var connection = await ConnectionMultiplexer.ConnectAsync(options.Clone(), log);
            return false;
        }
        catch (RedisConnectionException)
        {
            return log.ToString().Contains("limit exceeded", StringComparison.OrdinalIgnoreCase);
        }
    }

    private static Check OfFault(Exception error, RedisServers servers)
    {
        if (RedisFaults.IsMove(error))
        {
            return new(Health.Warning, Subject, "The keys' slot is being moved, so changes wait and the checks stop here. Try again after the reshard.");
        }

        var remedy = "Check ConnectionStrings:Redis, the user's rights and the service's plan.";
        return new(Health.Failed, Subject, $"{servers}: {RedisFaults.Explain(error)}. {remedy}");
    }

    private static RedisKey Key(StoreSettings settings, string name) => $"{settings.Prefix}{{{DurableWriter.Tag}}}:{name}";

    private static async Task<Check> RoundTripAsync(IDatabase database, RedisServers servers, StoreSettings settings)
    {
        await database.PingAsync();
        var time = await database.PingAsync();
        var found = $"{servers} answers in {time.TotalMilliseconds:0.0} ms.";
        if (time * 10 < settings.Timeout)
        {
            return new(Health.Ok, Subject, found);
        }

        var health = time < settings.Timeout ? Health.Warning : Health.Failed;
        return new(health, Subject, $"{found} Move it nearer, or raise Gateway:Store:Timeout.");
    }

    private static async Task<Check> FormatAsync(IDatabase database, StoreSettings settings)
    {
        string? format = await database.StringGetAsync(Key(settings, "format"));
        return format switch
        {
            null => new(Health.Ok, Subject, "It holds no keys yet."),
            _ when RedisFormat.IsKnown(format) => new(Health.Ok, Subject, $"It holds a store of format {format}."),
            _ => new(Health.Failed, Subject, RedisFormat.TooNew(format).Message),
        };
    }

    private static async Task<Check> CommandsAsync(IDatabase database, StoreSettings settings)
    {
        var failed = (string?)await Commands.RunAsync(database, [Key(settings, "doctor")], []);
        return string.IsNullOrEmpty(failed)
            ? new(Health.Ok, Subject, "Scripts run, and so does each command that was tried.")
            : new(Health.Failed, Subject, $"It does not allow {failed}. Grant them to this user, or use another Redis.");
    }

    private static async Task<Check> LongCommandAsync(IDatabase database, StoreSettings settings)
    {
        // With the command's name, the script, the number of keys and the key, these make the most.
        var arguments = Enumerable.Repeat((RedisValue)0, MostArguments - 4).ToArray();
        try
        {
            await new RedisScript("return 1").RunAsync(database, [Key(settings, "doctor")], arguments);
            return new(Health.Ok, Subject, $"It takes commands of {MostArguments} arguments.");
        }
        catch (RedisServerException error) when (!RedisFaults.IsOutage(error))
        {
            var remedy = "Imports and a busy node's counts need that; use another Redis.";
            return new(Health.Failed, Subject, $"It takes no command of {MostArguments} arguments: {RedisFaults.Explain(error)}. {remedy}");
        }
    }

    // A script that has begun may write on in a full Redis, so only a plain write shows that there is no room.
    private static async Task<Check> WriteAsync(IDatabase database, StoreSettings settings)
    {
        var key = Key(settings, "doctor");
        await database.StringSetAsync(key, "", TimeSpan.FromSeconds(10));
        await database.KeyDeleteAsync(key);

        var endpoint = await database.IdentifyEndpointAsync(key, RedisClient.FromPrimary) ?? throw new TimeoutException();
        var primary = database.Multiplexer.GetServer(endpoint);
        var hasReplicas = await DurableWriter.OnlineReplicasAsync(primary) > 0;
        return hasReplicas ? await ConfirmationAsync(primary) : new(Health.Ok, Subject, "It takes writes.");
    }

    // WAIT is for the writes that its connection has just made.
    private static async Task<Check> ConfirmationAsync(IServer primary)
    {
        try
        {
            var confirmed = (long)await primary.ExecuteAsync("WAIT", 1, DurableWriter.LongestWaitMs);
            return confirmed > 0
                ? new(Health.Ok, Subject, "It takes writes, and changes wait for a replica.")
                : new(Health.Failed, Subject, "It lists a replica, and none confirmed a write, so each change to a key gets 503. Mend the replica, or remove it.");
        }
        catch (Exception error) when (error is RedisCommandException || RedisFaults.IsForbidden(error))
        {
            return new(Health.Warning, Subject, "It has replicas and does not allow WAIT, so a failover can lose the latest changes. Allow it if you can.");
        }
    }
}
