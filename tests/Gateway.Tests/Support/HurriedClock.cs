using System.Diagnostics;

namespace Gateway.Tests.Support;

/// <summary>The real clock, on which a test can make any span seem to have passed. The calendar and timers are not affected.</summary>
internal sealed class HurriedClock : TimeProvider
{
    private long _skipped;

    public void Skip(TimeSpan span) => Interlocked.Add(ref _skipped, (long)(span.TotalSeconds * Stopwatch.Frequency));

    public override long GetTimestamp() => base.GetTimestamp() + Interlocked.Read(ref _skipped);
}
