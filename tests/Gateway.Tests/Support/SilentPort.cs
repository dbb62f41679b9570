using System.Net;
using System.Net.Sockets;

namespace Gateway.Tests.Support;

/// <summary>A port on loopback that answers no SYN, as a pod that has vanished does. Its backlog is full.</summary>
internal sealed class SilentPort : IAsyncDisposable
{
    private readonly Socket _listener = new(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
    private readonly TcpClient _filler = new();

    public SilentPort()
    {
        Outside.Require(OperatingSystem.IsLinux(), "only Linux leaves a connection to a full backlog unanswered");
        _listener.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        _listener.Listen(backlog: 0);
        _filler.Connect((IPEndPoint)_listener.LocalEndPoint!);
    }

    public string Authority => $"{_listener.LocalEndPoint}";

    public ValueTask DisposeAsync()
    {
        _filler.Dispose();
        _listener.Dispose();
        return default;
    }
}
