using static Benchmark.Target;

namespace Benchmark.Parts;

/// <summary>A new node that gets full load as soon as it is ready.</summary>
internal sealed class StartPart(Run run)
{
    private const int Starts = 5;
    private const int StartsWithManyKeys = 3;

    public async Task MeasureAsync()
    {
        await OneKeyAsync();
        await ManyCustomersAsync();
    }

    private async Task OneKeyAsync()
    {
        var load = run.Keys.Hot;
        using var settled = await run.OnRedisAsync();
        await run.Rounds.WarmUpAsync(settled, load);

        List<Start> usual = [];
        List<Start> unwarmed = [];
        for (var round = 1; round <= Starts; round++)
        {
            Console.Error.WriteLine($"Start {round} of {Starts}");
            usual.Add(await StartBesideAsync(settled, new NodeOptions(), load));
            unwarmed.Add(await StartBesideAsync(settled, new NodeOptions { HasWarmUp = false }, load));
        }

        run.Report.Value("A new node on Redis: seconds until ready", usual.Select(start => start.SecondsToReady).Median(), AtMost(5));
        run.Report.Ratio("The same, with one key: its first 5 s, of full speed", usual.ConvertAll(start => start.FirstFiveSeconds), AtLeast(0.7));
        run.Report.Value("With no warm-up: seconds until ready", unwarmed.Select(start => start.SecondsToReady).Median());
        run.Report.Ratio("The same: its first 5 s, of full speed", unwarmed.ConvertAll(start => start.FirstFiveSeconds));
    }

    private async Task<Start> StartBesideAsync(Contender settled, NodeOptions options, Load load)
    {
        var start = await StartUnderLoadAsync(options, load);
        var fullSpeed = (await load.SendAsync(settled, seconds: 5)).PerSecond;
        return new Start(start.SecondsToReady, start.PerSecond / fullSpeed);
    }

    private async Task<(double SecondsToReady, double PerSecond)> StartUnderLoadAsync(NodeOptions options, Load load)
    {
        using var node = await run.OnRedisAsync(options);
        return (node.SecondsToReady, (await load.SendAsync(node, seconds: 5)).PerSecond);
    }

    // Every key's first request waits for the store, which no warm-up can spare it. Full speed is the node's own, later.
    private async Task ManyCustomersAsync()
    {
        var load = run.Keys.Customers;
        List<double> firstFive = [];
        List<double> fromTwenty = [];
        for (var round = 1; round <= StartsWithManyKeys; round++)
        {
            Console.Error.WriteLine($"Start with many customers {round} of {StartsWithManyKeys}");
            using var node = await run.OnRedisAsync();
            var first = await load.SendAsync(node, seconds: 5);
            await load.WarmUpAsync(node, seconds: 15);
            var later = await load.SendAsync(node, seconds: 5);
            await load.WarmUpAsync(node, seconds: 15);
            var fullSpeed = (await load.SendAsync(node, seconds: 12)).PerSecond;
            firstFive.Add(first.PerSecond / fullSpeed);
            fromTwenty.Add(later.PerSecond / fullSpeed);
        }

        run.Report.Ratio("A new node with 2,500 customers: its first 5 s, of full speed", firstFive);
        run.Report.Ratio("The same: from 20 to 25 s", fromTwenty);
    }

    /// <param name="FirstFiveSeconds">As a share of full speed.</param>
    private sealed record Start(double SecondsToReady, double FirstFiveSeconds);
}
