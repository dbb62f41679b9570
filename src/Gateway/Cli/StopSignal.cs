using System.Runtime.InteropServices;
using Gateway.Hosting;

namespace Gateway.Cli;

/// <summary>Catches the first SIGTERM or Ctrl+C. A second one ends the process at once.</summary>
internal sealed class StopSignal : IDisposable
{
    private readonly TaskCompletionSource<PosixSignal> _received = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly PosixSignalRegistration[] _registrations;

    public StopSignal() => _registrations =
        [.. new[] { PosixSignal.SIGTERM, PosixSignal.SIGINT, PosixSignal.SIGQUIT }.Select(signal => PosixSignalRegistration.Create(signal, context => context.Cancel = _received.TrySetResult(signal)))];

    /// <summary>Lets the node serve until a signal comes or it fails, and stops it in either case.</summary>
    /// <param name="behindBalancer">After SIGTERM, report not ready for a while first.</param>
    public async Task ServeAsync(GatewayNode node, bool behindBalancer)
    {
        using var done = new CancellationTokenSource();
        var ended = await Task.WhenAny(_received.Task, node.WatchAsync(done.Token));
        await done.CancelAsync();
        await node.StopAsync(announce: behindBalancer && ended == _received.Task && await _received.Task == PosixSignal.SIGTERM);
        await ended;
    }

    public void Dispose() => Array.ForEach(_registrations, registration => registration.Dispose());
}
