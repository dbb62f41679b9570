using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Gateway.Proxy.Backends;

/// <summary>
/// An HTTP/1 connection to a backend. When one closes with a request unanswered, .NET sends a request that has no body
/// again by itself, up to three times and even if it is a POST. Here that close is an error, which .NET does not retry.
/// </summary>
internal sealed class BackendConnection(Stream connection) : AsyncStream
{
    private const int ReadsInOneTurn = 32;

    private static readonly TimeSpan LongestDrain = TimeSpan.FromSeconds(10);

    private int _readsWithoutWaiting;
    private long? _cutOffAt;
    private volatile bool _awaitsReply;
    private volatile bool _isUpgraded;

    public override bool CanWrite => true;

    /// <summary>
    /// A backend may answer an upload early, as with a 413, and close. .NET reads no reply until it has written the whole
    /// body, so for a while the rest is dropped here. If no reply was sent, the read then fails.
    /// </summary>
    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder))]
    public override async ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
    {
        _awaitsReply = true;
        if (_cutOffAt is { } since && Stopwatch.GetElapsedTime(since) < LongestDrain)
        {
            return;
        }

        try
        {
            await connection.WriteAsync(buffer, cancellationToken);
        }
        catch (IOException) when (_cutOffAt is null && !_isUpgraded)
        {
            _cutOffAt = Stopwatch.GetTimestamp();
        }
    }

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        var reading = connection.ReadAsync(buffer, cancellationToken);
        _readsWithoutWaiting = reading.IsCompleted ? _readsWithoutWaiting + 1 : 0;
        var read = await reading;
        if (_readsWithoutWaiting >= ReadsInOneTurn)
        {
            // A long reply between two fast peers would otherwise keep a socket's thread from its other sockets.
            _readsWithoutWaiting = 0;
            await Task.Yield();
        }

        if (read > 0)
        {
            // After an upgrade there are no more requests, and either side may have the last word.
            _isUpgraded |= _awaitsReply && buffer.Span[..read].StartsWith("HTTP/1.1 101"u8);
            _awaitsReply = false;
        }
        else if (_awaitsReply && !_isUpgraded && !buffer.IsEmpty)
        {
            throw new IOException("The backend closed the connection without a reply.");
        }

        return read;
    }

    public override Task FlushAsync(CancellationToken cancellationToken) => connection.FlushAsync(cancellationToken);

    protected override void Dispose(bool disposing)
    {
        if (disposing)
        {
            connection.Dispose();
        }

        base.Dispose(disposing);
    }
}
