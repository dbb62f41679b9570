namespace Gateway.Tests.Billing.Simulated;

/// <summary>Runs every continuation on the simulation's own thread, in the order in which they became due. So a seed replays.</summary>
internal sealed class OneThread : SynchronizationContext
{
    private readonly Queue<(SendOrPostCallback Callback, object? State)> _due = new();

    public static Task RunAsync(Action<OneThread> simulate) => Task.Factory.StartNew(
        () =>
        {
            var thread = new OneThread();
            SetSynchronizationContext(thread);
            simulate(thread);
        },
        TaskCreationOptions.LongRunning);

    public override void Post(SendOrPostCallback callback, object? state) => _due.Enqueue((callback, state));

    public void RunDue()
    {
        while (_due.TryDequeue(out var next))
        {
            next.Callback(next.State);
        }
    }

    /// <summary>For work that no fault holds up.</summary>
    public T Finish<T>(Task<T> work)
    {
        RunDue();
        Assert.True(work.IsCompleted, "Work that meets no fault must end at once.");
        return work.GetAwaiter().GetResult();
    }
}
