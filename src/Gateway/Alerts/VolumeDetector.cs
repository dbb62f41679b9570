using BitFaster.Caching.Lru;
using Gateway.Keys;
using Gateway.Usage;

namespace Gateway.Alerts;

/// <summary>
/// Finds traffic_spike and ip_spread. "Usual" is the key's highest hour of the past week, not its average, so that a
/// nightly batch or an office's morning is usual once it has been seen.
/// </summary>
internal sealed class VolumeDetector(UsageReader usage, Func<AlertSettings> settings) : IDetector
{
    private const int DaysRemembered = 8;

    private readonly FastConcurrentLru<string, Usual> _usual = new(20_000);

    public bool Wants(Tally tally)
    {
        var current = settings();
        return (tally.ThisHour.Requests >= current.SpikeMinimum || tally.ThisHour.Addresses >= current.SpreadMinimum)
            && (Remembered(tally) is not { } usual || Compare(tally, usual, current).Any());
    }

    public async Task ExamineAsync(KeyRecord key, Tally tally, Func<Finding, Task> raise)
    {
        if (Remembered(tally) is not { } usual)
        {
            var hour = tally.Minute / 60;
            var earlier = (await usage.HoursAsync(key.Id, hour, DaysRemembered)).Where(past => past.Hour < hour && past.Requests > 0).ToArray();
            _usual.AddOrUpdate(key.Id, usual = earlier.Length == 0
                ? new Usual(hour, hour, 0, 0)
                : new Usual(hour, earlier.Min(past => past.Hour), earlier.Max(past => past.Requests), earlier.Max(past => past.Addresses)));
        }

        foreach (var finding in Compare(tally, usual, settings()))
        {
            await raise(finding);
        }
    }

    private static IEnumerable<Finding> Compare(Tally tally, Usual usual, AlertSettings settings)
    {
        // The hour of first use is only a part of one, so it says little alone.
        if (usual.Hour - usual.FirstHour <= settings.LearningHours)
        {
            yield break;
        }

        var (requests, addresses) = tally.ThisHour;
        if (requests >= settings.SpikeMinimum && requests > usual.Requests * settings.SpikeFactor)
        {
            yield return new(AlertKinds.TrafficSpike, $"The key made {requests:N0} requests this hour. Its busiest hour in the past week had {usual.Requests:N0}.");
        }

        if (addresses >= settings.SpreadMinimum && addresses > usual.Addresses * settings.SpreadFactor)
        {
            yield return new(AlertKinds.IpSpread, $"The key was used from {addresses:N0} addresses this hour. No hour in the past week had more than {usual.Addresses:N0}.");
        }
    }

    private Usual? Remembered(Tally tally) => _usual.TryGet(tally.Key!.Id, out var usual) && usual.Hour == tally.Minute / 60 ? usual : null;

    private sealed record Usual(long Hour, long FirstHour, long Requests, long Addresses);
}
