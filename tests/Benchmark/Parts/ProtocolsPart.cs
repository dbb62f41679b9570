using static Benchmark.Target;

namespace Benchmark.Parts;

/// <summary>One hot key with large replies, and over TLS.</summary>
internal sealed class ProtocolsPart(Run run)
{
    public async Task MeasureAsync()
    {
        await CompareAsync("a 100 KB reply", run.Keys.Hot with { Path = "/large" });
        await CompareAsync("TLS with HTTP/2", run.Keys.Hot with { IsHttp2OverTls = true }, AtLeast(0.95));
    }

    // Each load gets new processes, since .NET compiles for the traffic that it has seen.
    private async Task CompareAsync(string name, Load load, Target? target = null)
    {
        using var yarp = await run.Peers.StockYarpAsync(load.IsHttp2OverTls);
        using var gateway = await run.OnRedisAsync(new NodeOptions { HasTls = load.IsHttp2OverTls });
        using var caddy = await run.Peers.CaddyAsync(load.IsHttp2OverTls);
        var stock = new Series($"Stock YARP, {name}", yarp, load);
        var ours = new Series($"Gateway, {name}", gateway, load);
        var plainCaddy = new Series($"Plain Caddy, {name}", caddy, load);
        await run.Rounds.AlternateAsync(stock, ours, plainCaddy);
        run.Report.Compare($"One hot key and {name}, of stock YARP", ours, stock, target);
        run.Report.Compare("The same, of plain Caddy", ours, plainCaddy);
        run.Report.Value("The same: peak resident MB", gateway.Job.PeakMb, AtMost(160));
    }
}
