namespace Benchmark;

/// <summary>Warms contenders up, and lets them take turns.</summary>
internal sealed class Rounds(Report report, int count, int seconds, int warmUp)
{
    // With its default runtime settings, it takes this long to be compiled fully.
    private const int StockYarpWarmUp = 60;
    private const int NativeWarmUp = 2;

    // With many keys, a gateway's reservations grow with the load, and it renews them and writes its counts in cycles.
    // A lead-in brings those to their steady size, a long round spans them, and a pause keeps the last of that work off
    // the next contender's time.
    private const int LeadIn = 40;
    private const int LongRound = 30;
    private const int LongRoundOfPeer = 8;
    private static readonly TimeSpan Pause = TimeSpan.FromSeconds(20);

    private readonly HashSet<Contender> _warm = [];

    public int Count => count;

    public int Seconds => seconds;

    public async Task WarmUpAsync(Contender target, Load load)
    {
        var first = target.Job.Name switch
        {
            "BareYarp" or "HomeMadeYarp" => StockYarpWarmUp,
            "gateway" => warmUp,
            _ => NativeWarmUp,
        };
        var isFirstLoad = _warm.Add(target);
        await load.WarmUpAsync(target, isFirstLoad ? first : Math.Min(first, (warmUp + 1) / 2));
    }

    public async Task AlternateAsync(params Series[] all)
    {
        foreach (var series in all)
        {
            Console.Error.WriteLine($"Warming up: {series.Name}");
            await WarmUpAsync(series.Target, series.Load);
        }

        var rounds = all.Any(series => series.Load.HasManyKeys) ? (count + 2) / 3 : count;
        for (var round = 1; round <= rounds; round++)
        {
            // Each has the other's neighbours in every second round.
            foreach (var series in round % 2 == 0 ? Enumerable.Reverse(all) : all)
            {
                series.Samples.Add(await MeasureAsync(series.Target, series.Load));
            }

            var results = all.Select(series => series.Samples[^1]).Select(last => $"{last.PerSecond:F0}/s at {last.Busy:P0}");
            Console.Error.WriteLine($"Round {round} of {rounds}: {string.Join(", ", results)}");
        }

        Array.ForEach(all, report.Add);
    }

    private async Task<Sample> MeasureAsync(Contender target, Load load)
    {
        if (!load.HasManyKeys)
        {
            return await load.SendAsync(target, seconds);
        }

        if (target is not GatewayNode)
        {
            return await load.SendAsync(target, LongRoundOfPeer);
        }

        await load.WarmUpAsync(target, LeadIn);
        var sample = await load.SendAsync(target, LongRound);
        await Task.Delay(Pause);
        return sample;
    }
}
