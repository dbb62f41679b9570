using System.Net;
using System.Net.Sockets;

namespace Gateway.Hosting.Warming;

/// <summary>Answers each GET with the same reply, on loopback. It is not Kestrel, whose code would then be tuned for this traffic too.</summary>
internal sealed class StubBackend : IDisposable
{
    private static readonly byte[] EndOfHeaders = [.. "\r\n\r\n"u8];

    private static readonly byte[] Reply =
    [
        .. "HTTP/1.1 200 OK\r\nServer: stub\r\nDate: Thu, 01 Jan 2026 00:00:00 GMT\r\nContent-Type: application/json\r\n"u8,
        .. "Content-Length: 15\r\nConnection: keep-alive\r\n\r\n{\"status\":\"ok\"}"u8,
    ];

    private readonly TcpListener _listener = new(IPAddress.Loopback, port: 0);
    private readonly CancellationTokenSource _closing = new();

    public StubBackend()
    {
        _listener.Start();
        _ = AcceptAsync(_closing.Token);
    }

    public string Url => $"http://{_listener.LocalEndpoint}";

    public void Dispose()
    {
        _closing.Cancel();
        _closing.Dispose();
        _listener.Dispose();
    }

    private static async Task AnswerAsync(Socket connection, CancellationToken closing)
    {
        using (connection)
        {
            var buffer = new byte[4096];
            while (await connection.ReceiveUntilAsync(buffer, EndOfHeaders, closing) > 0)
            {
                await connection.SendAsync(Reply, closing);
            }
        }
    }

    private async Task AcceptAsync(CancellationToken closing)
    {
        while (true)
        {
            _ = AnswerAsync(await _listener.AcceptSocketAsync(closing), closing);
        }
    }
}
