namespace Gateway.Hosting;

/// <summary>Keeps a host from stopping itself on a signal, which is the command line's business.</summary>
internal sealed class NoSignals : IHostLifetime
{
    public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
}
