namespace Gateway.Tests.Support;

/// <summary>A calendar that the test sets. Timers and timeouts still run in real time.</summary>
internal sealed class SetClock : TimeProvider
{
    /// <summary>Starts on a Monday, at midnight.</summary>
    public DateTimeOffset Now { get; set; } = new(2031, 3, 3, 0, 0, 0, TimeSpan.Zero);

    public override DateTimeOffset GetUtcNow() => Now;
}
