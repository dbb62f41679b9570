using static Benchmark.Target;

namespace Benchmark.Parts;

/// <summary>One hot key with a quota and a permission, beside stock YARP and what a .NET team would build on it.</summary>
internal sealed class HotKeyPart(Run run)
{
    // A process keeps the code that it was compiled to, and that moves a ratio by more than the rounds differ.
    private const int Processes = 3;

    private static readonly NodeOptions WithPermission = new()
    {
        Settings = new()
        {
            ["Gateway:RateLimits:Plans:default:Permissions"] = "none",
            ["Gateway:RateLimits:Plans:metered:Permissions"] = "none",
            ["Gateway:RateLimits:Plans:large:Permissions"] = "domains:read",
            ["ReverseProxy:Routes:all:Metadata:Permissions"] = "domains:read",
        },
    };

    public async Task MeasureAsync()
    {
        List<double> ofStock = [];
        List<double> ofHomeMade = [];
        List<double> latency = [];
        List<double> peaks = [];
        for (var number = 1; number <= Processes; number++)
        {
            using var yarp = await run.Peers.StockYarpAsync();
            using var gateway = await run.OnRedisAsync(WithPermission);
            using var homeMade = await run.Peers.HomeMadeAsync(run.Keys);
            var stock = new Series($"Stock YARP, one key, process {number}", yarp, run.Keys.Hot);
            var ours = new Series($"Gateway, one key and a permission, process {number}", gateway, run.Keys.Hot);
            var baseline = new Series($"Home-made on YARP, one key, process {number}", homeMade, run.Keys.Hot);
            await run.Rounds.AlternateAsync(stock, ours, baseline);

            ofStock.AddRange(ours.ThroughputOver(stock));
            ofHomeMade.AddRange(ours.ThroughputOver(baseline));
            latency.AddRange(ours.Over(stock, sample => sample.P99));
            peaks.Add(gateway.Job.PeakMb);
        }

        run.Report.Ratio("One hot key with a quota and a permission, of stock YARP's throughput", ofStock, AtLeast(1));
        run.Report.Ratio("The same: p99, of stock YARP's", latency, AtMost(1.2));
        run.Report.Ratio("The same, of the home-made baseline's throughput", ofHomeMade);
        run.Report.Value("The same: peak resident MB", peaks.Max(), AtMost(160));
    }
}
