using System.Diagnostics;
using static Benchmark.Target;

namespace Benchmark.Parts;

/// <summary>The embedded store at its largest, beside an empty one and beside Redis.</summary>
internal sealed class EmbeddedPart(Run run)
{
    private const int Starts = 5;

    public async Task MeasureAsync()
    {
        await ImportAsync();

        var ratios = new List<double>();
        for (var round = 0; round < Starts; round++)
        {
            ratios.Add(await SecondsToReadyAsync("full") / await SecondsToReadyAsync("empty"));
        }

        run.Report.Ratio("Embedded: time until ready with those keys, of an empty store's", ratios, AtMost(1.5));

        using var embedded = await run.EmbeddedAsync("full");
        using var onRedis = await run.OnRedisAsync();
        await CompareAsync("one key", run.Keys.Hot, embedded, onRedis);
        await CompareAsync("10,000 keys", run.Keys.Spread, embedded, onRedis);
        await CompareAsync("a flood of new addresses", run.Keys.Flood, embedded, onRedis);
        run.Report.Value("Embedded: peak resident MB over those loads", embedded.Job.PeakMb, AtMost(180));
    }

    private async Task ImportAsync()
    {
        using var node = await run.EmbeddedAsync("full");
        var backup = run.Keys.Backup(Run.MostKeys);
        Console.Error.WriteLine($"Importing {Run.MostKeys:N0} keys");
        var clock = Stopwatch.StartNew();
        await node.ImportAsync(backup);
        run.Report.Value("Embedded: seconds to import 1,000,000 keys", clock.Elapsed.TotalSeconds, AtMost(300));
        run.Report.Value("Embedded: peak resident MB during that import", node.Job.PeakMb, AtMost(180));
    }

    private async Task<double> SecondsToReadyAsync(string folder)
    {
        // A warm-up ends by the clock, and so would hide the difference.
        using var node = await GatewayNode.StartAsync(run.Rig, new NodeOptions { Folder = folder, HasWarmUp = false });
        return node.SecondsToReady;
    }

    private async Task CompareAsync(string name, Load load, GatewayNode embedded, GatewayNode onRedis)
    {
        var ofEmbedded = new Series($"Gateway embedded, {name}", embedded, load);
        var ofRedis = new Series($"Gateway on Redis, {name}", onRedis, load);
        await run.Rounds.AlternateAsync(ofEmbedded, ofRedis);
        run.Report.Compare($"Embedded with {name}, of the same on Redis", ofEmbedded, ofRedis, AtLeast(0.9));
    }
}
