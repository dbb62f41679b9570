using System.Net.Sockets;

namespace Gateway.Hosting.Warming;

internal static class StubSockets
{
    /// <summary>Reads one small message. Its sender waits for an answer, so nothing comes after its last bytes.</summary>
    /// <returns>Its length, or zero if the connection has ended or the message does not fit.</returns>
    public static async ValueTask<int> ReceiveUntilAsync(this Socket connection, byte[] buffer, byte[] lastBytes, CancellationToken end)
    {
        var filled = 0;
        while (!buffer.AsSpan(0, filled).EndsWith(lastBytes))
        {
            var count = await connection.ReceiveAsync(buffer.AsMemory(filled), end);
            if (count == 0)
            {
                return 0;
            }

            filled += count;
        }

        return filled;
    }
}
