using System.Globalization;
using StackExchange.Redis;

namespace Gateway.RateLimits;

/// <summary>One limit on one subject, and the store key that counts it.</summary>
/// <param name="Policy">ip, key, owner or route.</param>
internal sealed record Window(string Policy, RedisKey Key, Limit Limit)
{
    public string CountText => field ??= Limit.Count.ToString(CultureInfo.InvariantCulture);

    public long Microseconds => Limit.Window.Ticks / TimeSpan.TicksPerMicrosecond;

    /// <summary>One reservation holds at most the limit divided by this. Each of an owner's keys reserves from the same window.</summary>
    public int Shares => Policy == "owner" ? 500 : 50;
}

internal enum Decision
{
    Admitted,
    Refused,
    Unknown,
}

/// <summary>The limiter's answer, with the state of the tightest window. The default value admits under no limit.</summary>
/// <param name="ResetAt">When the window next frees a permit, in Unix microseconds.</param>
/// <param name="ResetIn">Microseconds until then.</param>
internal readonly record struct Verdict(Decision Decision, Window? Window = null, long Remaining = 0, long ResetAt = 0, long ResetIn = 0)
{
    public long ResetAtSeconds => (ResetAt + 999_999) / 1_000_000;

    public long ResetInSeconds => Math.Max(1, (ResetIn + 999_999) / 1_000_000);

    public Verdict Tighter(Verdict later) =>
        later.Window is not null && (Window is null || later.Decision == Decision.Refused || later.Remaining <= Remaining) ? later : this;
}
