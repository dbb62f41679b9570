using System.Net;
using System.Net.Sockets;

namespace Gateway.Tests.Support;

/// <summary>Stands between one node and its Redis, so that a test can cut off that node alone.</summary>
internal sealed class Relay : IAsyncDisposable
{
    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private readonly CancellationTokenSource _ended = new();
    private volatile bool _cut;

    public Relay(int port)
    {
        _listener.Start();
        _ = AcceptAsync(port);
    }

    public string Setting => $"ConnectionStrings:Redis={_listener.LocalEndpoint}";

    /// <summary>Nothing passes and nothing is refused, as in a partition.</summary>
    public bool IsCut { get => _cut; set => _cut = value; }

    public async ValueTask DisposeAsync()
    {
        await _ended.CancelAsync();
        _listener.Dispose();
    }

    private async Task AcceptAsync(int port)
    {
        while (true)
        {
            _ = JoinAsync(await _listener.AcceptTcpClientAsync(_ended.Token), port);
        }
    }

    private async Task JoinAsync(TcpClient accepted, int port)
    {
        using TcpClient near = accepted, far = new() { NoDelay = true };
        near.NoDelay = true;
        await far.ConnectAsync(IPAddress.Loopback, port);
        await Task.WhenAny(PassAsync(near.GetStream(), far.GetStream()), PassAsync(far.GetStream(), near.GetStream()));
    }

    private async Task PassAsync(Stream from, Stream to)
    {
        var buffer = new byte[16_384];
        for (int read; (read = await from.ReadAsync(buffer, _ended.Token)) > 0;)
        {
            while (_cut)
            {
                await Task.Delay(10, _ended.Token);
            }

            await to.WriteAsync(buffer.AsMemory(0, read), _ended.Token);
        }
    }
}
