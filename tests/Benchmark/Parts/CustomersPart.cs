using static Benchmark.Target;

namespace Benchmark.Parts;

/// <summary>A vendor's load, on Redis: many customers, each with limits and a quota.</summary>
/// <param name="earlierProgram">An earlier release to measure beside this one, or null.</param>
internal sealed class CustomersPart(Run run, string? earlierProgram)
{
    private Report Report => run.Report;

    public async Task MeasureAsync()
    {
        await ManyCustomersAsync();
        if (earlierProgram is not null)
        {
            await OneKeyBesideEarlierAsync();
        }
    }

    private async Task ManyCustomersAsync()
    {
        using var yarp = await run.Peers.StockYarpAsync();
        using var gateway = await run.OnRedisAsync(new NodeOptions { PerIp = "6000/1m" });
        using var lua = await run.Peers.LuaNginxAsync(run.Keys);
        var load = run.Keys.Customers;
        var stock = new Series("Stock YARP, 2,500 customers", yarp, load);
        var ours = new Series("Gateway, 2,500 customers", gateway, load);
        var baseline = new Series("nginx with Lua and Redis, 2,500 customers", lua, load);
        await run.Rounds.AlternateAsync(stock, ours, baseline);

        Report.Compare("10,000 keys of 2,500 owners with quotas, of stock YARP", ours, stock, AtLeast(0.8));
        Report.Ratio("The same: p99, of stock YARP's", ours.Over(stock, sample => sample.P99), AtMost(1.5));
        Report.Ratio("The same: Redis's CPU per request, of the Lua baseline's", ours.Over(baseline, sample => sample.RedisCpu), AtMost(1.0 / 3));
        Report.Ratio("The same: store calls in 100 requests", [.. ours.Samples.Select(sample => 100 * sample.StoreCalls)], AtMost(2));
        Report.Value("The same: peak resident MB", gateway.Job.PeakMb, AtMost(160));
    }

    private async Task OneKeyBesideEarlierAsync()
    {
        using var gateway = await run.OnRedisAsync();
        using var earlier = await run.OnRedisAsync(new NodeOptions { Program = earlierProgram });
        var ours = new Series("Gateway, one key", gateway, run.Keys.Hot);
        var before = new Series("The earlier release, one key", earlier, run.Keys.Hot);
        await run.Rounds.AlternateAsync(ours, before);

        Report.Compare("One hot key with a quota, of the earlier release", ours, before, AtLeast(1));
    }
}
