namespace Benchmark;

/// <summary>One measurement. Times are microseconds, and CPU and store calls are per request.</summary>
internal sealed record Sample(double PerSecond, double P50, double P99, double Cpu, double RedisCpu, double StoreCalls, double ResidentMb)
{
    /// <summary>The share of its core that the proxy used.</summary>
    public double Busy => Cpu * PerSecond / 1e6;
}

internal static class Statistics
{
    public static double Median(this IEnumerable<double> values) => values.Quantile(0.5);

    /// <returns>Not a number if there are no values.</returns>
    public static double Quantile(this IEnumerable<double> values, double share)
    {
        double[] sorted = [.. values.Order()];
        if (sorted.Length == 0)
        {
            return double.NaN;
        }

        var place = share * (sorted.Length - 1);
        return double.Lerp(sorted[(int)Math.Floor(place)], sorted[(int)Math.Ceiling(place)], place % 1);
    }
}
