using static Benchmark.Target;

namespace Benchmark.Parts;

/// <summary>Small replies over HTTP/1.1, on Redis.</summary>
internal sealed class SpeedPart(Run run)
{
    private Report Report => run.Report;

    public async Task MeasureAsync()
    {
        using var gateway = await run.OnRedisAsync();
        using var yarp = await run.Peers.StockYarpAsync();
        using var lua = await run.Peers.LuaNginxAsync(run.Keys);
        await OneKeyAsync(gateway, yarp, lua);
        await OneConnectionAsync(gateway, yarp);
        await RefusalsAsync(gateway);
        Report.Value("Peak resident MB over those loads, on Redis", gateway.Job.PeakMb, AtMost(160));
    }

    private async Task OneKeyAsync(GatewayNode gateway, Contender yarp, Contender lua)
    {
        using var withLog = await run.OnRedisAsync(new NodeOptions { HasAccessLog = true });
        using var withoutQuota = await run.OnRedisAsync(new NodeOptions { HasQuota = false });
        using var caddy = await run.Peers.CaddyAsync();
        using var nginx = await run.Peers.PlainNginxAsync();
        var load = run.Keys.Hot;
        var logging = new Series("Gateway, one key, access log on", withLog, load);
        var stock = new Series("Stock YARP, one key", yarp, load);
        var ours = new Series("Gateway, one key", gateway, load);
        var unmetered = new Series("Gateway, one key with no quota", withoutQuota, load);
        var baseline = new Series("nginx with Lua and Redis, one key", lua, load);
        var plainCaddy = new Series("Plain Caddy, one key", caddy, load);
        await run.Rounds.AlternateAsync(logging, stock, ours, unmetered, baseline, plainCaddy, new Series("Plain nginx, one key", nginx, load));

        Report.Compare("One hot key with a quota, of nginx with Lua and Redis", ours, baseline, AtLeast(1.25));
        Report.Compare("The same, of plain Caddy", ours, plainCaddy);
        Report.Compare("The same with the access log on, of stock YARP", logging, stock, AtLeast(0.85));
        Report.Ratio("CPU per request with a quota, of that without", ours.Over(unmetered, sample => sample.Cpu), AtMost(1.05));
        Report.Value("Store calls in 100 requests, with a quota", 100 * ours.Counted.Select(sample => sample.StoreCalls).Median(), AtMost(2));
    }

    private async Task OneConnectionAsync(GatewayNode gateway, Contender yarp)
    {
        var load = run.Keys.Hot with { Connections = 1 };
        var stock = new Series("Stock YARP, one connection", yarp, load);
        var ours = new Series("Gateway, one connection", gateway, load);
        await run.Rounds.AlternateAsync(stock, ours);
        Report.Ratio("One connection: median latency, of stock YARP's", ours.Over(stock, sample => sample.P50), AtMost(1));
    }

    private async Task RefusalsAsync(GatewayNode gateway)
    {
        var unknown = new Series("Gateway, unknown keys", gateway, run.Keys.Unknown);
        var served = new Series("Gateway, one key, between refusals", gateway, run.Keys.Hot);
        var limited = new Series("Gateway, over the limit", gateway, run.Keys.OverLimit);
        await run.Rounds.AlternateAsync(unknown, served, limited);
        Report.Compare("Refusals of unknown keys, of good requests", unknown, served, AtLeast(1.5));
        Report.Compare("Refusals over the limit, of good requests", limited, served, AtLeast(1.5));
    }
}
