using System.Net;
using Gateway.Keys;
using Gateway.Keys.Storage;
using Gateway.Outcomes;
using Gateway.Store.Sqlite;
using Gateway.Traffic;
using Gateway.Usage;

namespace Gateway.Tests.Usage;

/// <summary>The manual's sizes of a key's history, from 31 days on a set clock.</summary>
public class HistorySizeTests : Scene
{
    private const int Days = 31;
    private const int KeysInFile = 10;

    // Redis expires by its own clock, and not by the one that the test sets.
    private const string DropMinutes = """
        for _, name in ipairs(redis.call('KEYS', ARGV[1])) do
          if redis.call('TTL', name) < 86400 then redis.call('DEL', name) end
        end
        """;

    private const string SumSizes = """
        local sum = 0
        for _, name in ipairs(redis.call('KEYS', ARGV[1])) do sum = sum + redis.call('MEMORY', 'USAGE', name, 'SAMPLES', 0) end
        return sum
        """;

    private readonly SetClock _clock = new();

    [Theory]
    [InlineData(1, 1, 1, 12)]
    [InlineData(24, 1, 1, 46)]
    [InlineData(24, 5, 100, 140)]
    public async Task On_Redis(int hoursOfDay, int routes, int addresses, double kilobytes)
    {
        var redis = await Own(new RedisServer(NewFolder(), "--save", "")).StartAsync();
        var gateway = await StartAsync(_clock, redis.Setting);
        var key = await NewKeyAsync(gateway);

        await UseForAMonthAsync(gateway, [key], new Habit(hoursOfDay, routes, addresses), () => redis.RunAsync("EVAL", DropMinutes, "0", $"*{key.Id}*"));

        AssertAbout(kilobytes, long.Parse(await redis.RunAsync("EVAL", SumSizes, "0", $"*{key.Id}*")));
    }

    [Theory]
    [InlineData(1, 1, 1, 8)]
    [InlineData(24, 1, 1, 79)]
    [InlineData(24, 5, 100, 232)]
    public async Task In_activity_db(int hoursOfDay, int routes, int addresses, double kilobytes)
    {
        var gateway = await StartAsync(_clock);
        var keys = await Task.WhenAll(Enumerable.Range(0, KeysInFile).Select(_ => NewKeyAsync(gateway)));
        var upkeep = gateway.Node.Get<Upkeep<ActivityDatabase>>();
        var before = await BytesInUseAsync(gateway);

        await UseForAMonthAsync(gateway, keys, new Habit(hoursOfDay, routes, addresses), upkeep.DeleteExpiredAsync);

        // The whole gateway's totals take as much as one more key.
        AssertAbout(kilobytes, (await BytesInUseAsync(gateway) - before) / (KeysInFile + 1));
    }

    private static void AssertAbout(double kilobytes, long bytes)
    {
        Report($"A key's history takes {bytes} bytes.");
        Assert.InRange(bytes / 1000.0, 0.8 * kilobytes, 1.2 * kilobytes);
    }

    private static async Task<KeyRecord> NewKeyAsync(TestGateway gateway) =>
        (await gateway.Node.Get<IKeyStore>().FindOneAsync((await gateway.CreateAsync()).Id))!;

    private static Task<long> BytesInUseAsync(TestGateway gateway) => gateway.Node.Get<ActivityDatabase>().ReadAsync(session =>
        session.Number("SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size") ?? 0);

    private async Task UseForAMonthAsync(TestGateway gateway, KeyRecord[] keys, Habit habit, Func<Task> expire)
    {
        var start = _clock.Now;
        for (var day = 0; day < Days; day++)
        {
            for (var hour = 24 - habit.HoursOfDay; hour < 24; hour++)
            {
                _clock.Now = start.AddDays(day).AddHours(hour);
                Use(gateway, keys, habit, turn: (24 * day) + hour);
            }

            await gateway.FlushAsync();
            await expire();
        }

        // Counts by minute are kept for two hours, so only those need every minute.
        var end = start.AddDays(Days);
        for (var minute = 60 * Math.Min(habit.HoursOfDay, 2); minute > 0; minute--)
        {
            _clock.Now = end.AddMinutes(-minute);
            Use(gateway, keys, habit, turn: minute);
        }

        await gateway.FlushAsync();
    }

    private static void Use(TestGateway gateway, KeyRecord[] keys, Habit habit, int turn)
    {
        var address = new IPAddress([203, 0, 113, (byte)(turn % habit.Addresses)]);
        foreach (var key in keys)
        {
            gateway.Node.Get<UsageRecorder>().Record(key, Outcome.Ok, new Client(address, address.ToString()));
            for (var route = 0; route < habit.Routes; route++)
            {
                gateway.Node.Get<TrafficRecorder>().Count(key.Id, $"orders-{route}", Measures.OfStatus(200), TimeSpan.FromMilliseconds(5));
            }
        }
    }

    private sealed record Habit(int HoursOfDay, int Routes, int Addresses);
}
