using System.Collections.Concurrent;
using System.Diagnostics;
using System.Net;
using System.Net.Sockets;

namespace Gateway.Proxy.Backends;

/// <summary>
/// Opens one cluster's connections. Requests that may share an HTTP/2 connection wait in a queue, and each would wait out
/// a timeout of its own in turn. So for a moment after one has run out, that destination is taken to refuse connections.
/// </summary>
internal sealed class Connector(TimeSpan timeout)
{
    private static readonly TimeSpan GivenUpFor = TimeSpan.FromMilliseconds(500);

    // A timer may fire a little early by the stopwatch.
    private readonly TimeSpan _longestWait = timeout * 0.9;
    private readonly ConcurrentDictionary<DnsEndPoint, long> _timedOutAt = new();

    /// <summary>The last attempt got no connection, or no TLS handshake, within the timeout. Nothing of the request was sent.</summary>
    public static bool RanOutOfTime(HttpContext context) =>
        context.GetForwarderErrorFeature()?.Exception is OperationCanceledException { InnerException: TimeoutException };

    public void ApplyTo(SocketsHttpHandler handler)
    {
        handler.ConnectTimeout = timeout;
        handler.ConnectCallback = (connection, cancellation) => ConnectAsync(connection.DnsEndPoint, cancellation);
    }

    private async ValueTask<Stream> ConnectAsync(DnsEndPoint destination, CancellationToken cancellation)
    {
        if (_timedOutAt.TryGetValue(destination, out var last) && Stopwatch.GetElapsedTime(last) < GivenUpFor)
        {
            throw new SocketException((int)SocketError.TimedOut);
        }

        // The token lasts until the handshake is over, so a stalled one is noted too.
        var started = Stopwatch.GetTimestamp();
        _ = cancellation.Register(() => NoteEnd(destination, started));
        var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        try
        {
            await socket.ConnectAsync(destination, cancellation);
            return new NetworkStream(socket, ownsSocket: true);
        }
        catch
        {
            socket.Dispose();
            throw;
        }
    }

    private void NoteEnd(DnsEndPoint destination, long started)
    {
        if (Stopwatch.GetElapsedTime(started) >= _longestWait)
        {
            _timedOutAt[destination] = Stopwatch.GetTimestamp();
        }
    }
}
