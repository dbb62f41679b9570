using System.Net;
using System.Net.Sockets;
using System.Text;
using Gateway.Tokens;

namespace Gateway.Hosting.Warming;

/// <summary>Sends the same GET again and again, on loopback. It is not HttpClient, whose code would then be tuned for this traffic too.</summary>
internal sealed class StubClient(int port, Token token)
{
    // With several, some reads find their bytes waiting and others do not, as under real load.
    private const int Connections = 8;

    private static readonly byte[] EndOfJson = [.. "}"u8];

    private readonly byte[] _request = Encoding.ASCII.GetBytes(
        $"GET /api/things HTTP/1.1\r\nHost: localhost\r\nUser-Agent: warm-up\r\nAccept: */*\r\nAuthorization: Bearer {token.Reveal()}\r\n\r\n");

    public Task SendAsync(int requests, CancellationToken end)
    {
        var connections = new Task[Connections];
        for (var at = 0; at < Connections; at++)
        {
            connections[at] = SendOnOneConnectionAsync(requests / Connections, end);
        }

        return Task.WhenAll(connections);
    }

    private async Task SendOnOneConnectionAsync(int requests, CancellationToken end)
    {
        using var connection = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        await connection.ConnectAsync(IPAddress.Loopback, port, end);
        var buffer = new byte[4096];
        for (var sent = 0; sent < requests; sent++)
        {
            await connection.SendAsync(_request, end);
            var length = await connection.ReceiveUntilAsync(buffer, EndOfJson, end);
            if (!buffer.AsSpan(0, length).StartsWith("HTTP/1.1 200"u8))
            {
                throw new IOException($"Its request got this reply: {Encoding.ASCII.GetString(buffer, 0, length)}");
            }
        }
    }
}
