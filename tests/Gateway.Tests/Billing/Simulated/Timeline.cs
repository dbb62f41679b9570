using Microsoft.Extensions.Time.Testing;

namespace Gateway.Tests.Billing.Simulated;

/// <summary>The simulation's clock, and what is to happen when.</summary>
internal sealed class Timeline(DateTimeOffset start, OneThread thread)
{
    private readonly PriorityQueue<Action, (TimeSpan At, long Order)> _events = new();
    private long _added;

    public FakeTimeProvider Clock { get; } = new(start);

    public TimeSpan Now => Clock.GetUtcNow() - start;

    public void At(TimeSpan time, Action act) => _events.Enqueue(act, (time, ++_added));

    public void After(TimeSpan delay, Action act) => At(Now + delay, act);

    public void Pass(TimeSpan span)
    {
        var end = Now + span;
        while (_events.TryPeek(out _, out var next) && next.At <= end)
        {
            var act = _events.Dequeue();
            Clock.SetUtcNow(start + next.At);
            act();
            thread.RunDue();
        }

        Clock.SetUtcNow(start + end);
        thread.RunDue();
    }
}
