using System.Diagnostics;
using Gateway.Access;
using Gateway.Configuration;
using Gateway.Outcomes;
using Gateway.Proxy.Backends;
using Gateway.Rollout;
using Gateway.Store;

namespace Gateway.Proxy;

/// <summary>
/// Watches requests that stay open: WebSockets, event streams, gRPC streams and long transfers. Each is counted while it
/// runs, and closed once its caller would no longer be let in.
/// </summary>
internal sealed class OpenRequests(CallerFinder callers, RequestLimits limits, LiveSettings live, IStoreHealth health, RequestRecorder recorder)
    : BackgroundService
{
    // An ordinary request that was let in just before a revoke is left to finish.
    private static readonly TimeSpan Brief = TimeSpan.FromSeconds(1);
    private static readonly Refusal ShuttingDown = new(Outcome.NoDestination, "The gateway is shutting down");
    private static readonly Refusal OwnerChanged = Refusal.Forbidden("The key has another owner now");

    private readonly LinkedList<BackendCall>[] _stripes = [.. Enumerable.Range(0, Environment.ProcessorCount).Select(_ => new LinkedList<BackendCall>())];

    public Tracked Track(BackendCall call)
    {
        var stripe = _stripes[Thread.GetCurrentProcessorId() % _stripes.Length];
        lock (stripe)
        {
            return new Tracked(stripe, stripe.AddLast(call));
        }
    }

    /// <summary>Closes whatever is still open, at the end of a shutdown.</summary>
    public void CloseAll() => OlderThan(TimeSpan.Zero).ForEach(open => open.IfStillOpen(call => call.Close(ShuttingDown)));

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromMilliseconds(500));
        while (await timer.WaitForNextTickAsync(stoppingToken))
        {
            await Task.WhenAll(OlderThan(Brief).Select(ReviewAsync));
        }
    }

    private async Task ReviewAsync(Tracked open)
    {
        open.IfStillOpen(call =>
        {
            if (call.Request.Context.Response.HasStarted)
            {
                recorder.RecordUsage(call.Request, call.Request.State.Elapsed);
            }
        });

        if (await RecheckAsync(open.Node.Value) is { } reason)
        {
            open.IfStillOpen(call => call.Close(reason));
        }
    }

    /// <returns>Why the request must end, or null.</returns>
    private async Task<Refusal?> RecheckAsync(BackendCall call)
    {
        if (call.Admission.Caller is not { } admitted)
        {
            return null;
        }

        var rule = call.Admission.Rule;
        var caller = await callers.RecheckAsync(call.Request, admitted);
        if (caller.Refused)
        {
            var ridesOutOutage = health.CanServe || rule.Enforcement == Enforcement.Observe;
            return caller.Refusal.Outcome == Outcome.StoreUnavailable && ridesOutOutage ? null : caller.Refusal;
        }

        if (caller.Value.OwnerName != admitted.OwnerName)
        {
            return OwnerChanged;
        }

        // Under the plans as they are now, since a reload can take a permission away too.
        return Authorization.Check(rule, limits.TermsOf(caller.Value, rule.Limit, live.Current), isDelegated: false);
    }

    private List<Tracked> OlderThan(TimeSpan age)
    {
        var found = new List<Tracked>();
        foreach (var stripe in _stripes)
        {
            lock (stripe)
            {
                for (var node = stripe.First; node is not null && Stopwatch.GetElapsedTime(node.Value.Started) >= age; node = node.Next)
                {
                    found.Add(new Tracked(stripe, node));
                }
            }
        }

        return found;
    }

    public readonly record struct Tracked(LinkedList<BackendCall> Stripe, LinkedListNode<BackendCall> Node) : IDisposable
    {
        /// <summary>Under the lock the request cannot end, so its context cannot have passed to another.</summary>
        public void IfStillOpen(Action<BackendCall> act)
        {
            lock (Stripe)
            {
                if (Node.List is not null)
                {
                    act(Node.Value);
                }
            }
        }

        public void Dispose()
        {
            lock (Stripe)
            {
                Stripe.Remove(Node);
            }
        }
    }
}
