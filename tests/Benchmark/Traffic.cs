namespace Benchmark;

/// <summary>One measurement. Times are microseconds, and CPU is per request.</summary>
internal sealed record Sample(double PerSecond, double P50, double P99, double Cpu, double RedisCpu, double ResidentMb)
{
    public static double Median(IEnumerable<double> values) => values.Order().ToArray() is var all ? (all[(all.Length - 1) / 2] + all[all.Length / 2]) / 2 : 0;

    public static Sample Median(IReadOnlyList<Sample> rounds)
    {
        double Of(Func<Sample, double> value) => Median(rounds.Select(value));
        return new(Of(round => round.PerSecond), Of(round => round.P50), Of(round => round.P99), Of(round => round.Cpu), Of(round => round.RedisCpu), Of(round => round.ResidentMb));
    }
}

/// <summary>A kind of load from wrk.</summary>
/// <param name="Kind">As load.lua names it.</param>
/// <param name="Outcomes">What the gateway must make of each request.</param>
internal sealed record Traffic(string Kind, string TokenFile, string Outcomes)
{
    public const int Connections = 64;

    /// <param name="warmingUp">The over-limit key's one permit is spent here, so no status is checked.</param>
    public async Task<Sample> SendAsync(Contender target, int seconds, bool warmingUp = false)
    {
        var before = !warmingUp && target is Ours ours ? await ours.OutcomesAsync() : null;
        var (cpu, redisCpu) = (target.Job.CpuMicroseconds, target.Redis?.Job.CpuMicroseconds ?? 0);
        var output = await Job.RunAsync(Rig.LoadCore, ["wrk", "-t1", $"-c{Connections}", $"-d{seconds}s", "--timeout", "10s", "-s", Rig.Asset("load.lua"), $"http://127.0.0.1:{target.Port}", "--", Kind, TokenFile]);
        if (Array.ConvertAll(output.Split("RESULT ")[^1].Split(' '), Job.Number) is not [> 0 and var requests, var duration, var refused, 0, var p50, var p99])
        {
            throw new BenchmarkException($"Connections to {target.Job.Name} failed:\n{output}");
        }

        var sample = new Sample(requests / duration * 1e6, p50, p99, (target.Job.CpuMicroseconds - cpu) / requests, ((target.Redis?.Job.CpuMicroseconds ?? 0) - redisCpu) / requests, target.Job.ResidentMb);
        var expected = Outcomes.Split(' ');
        var refusals = requests * expected.Count(outcome => outcome != "ok") / expected.Length;
        if (!warmingUp && Math.Abs(refused - refusals) > (expected.Length - 1) * Connections)
        {
            throw new BenchmarkException($"{target.Job.Name} refused {refused} of {requests} requests, where each should end as: {Outcomes}.");
        }

        // wrk tells only good statuses from bad ones. The gateway's metrics tell which. wrk hangs up on the requests under way when it stops.
        foreach (var (outcome, count) in before is null ? [] : await ((Ours)target).OutcomesAsync())
        {
            if (!expected.Contains(outcome) && count - before!.GetValueOrDefault(outcome) > (outcome == "client_closed" ? 2 * Connections : 0))
            {
                throw new BenchmarkException($"{count - before!.GetValueOrDefault(outcome)} requests ended as {outcome}, where each should end as: {Outcomes}.");
            }
        }

        return sample;
    }
}
