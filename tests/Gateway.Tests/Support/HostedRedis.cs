using System.Net;
using System.Net.Sockets;
using System.Text;
using System.Text.RegularExpressions;

namespace Gateway.Tests.Support;

/// <summary>A relay before a Redis that refuses what hosted services do: long commands, and any once a plan is used up.</summary>
internal sealed class HostedRedis : IAsyncDisposable
{
    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private readonly CancellationTokenSource _stopping = new();

    public HostedRedis(RedisServer server)
    {
        _listener.Start();
        _ = AcceptAsync(server.Port, _stopping.Token);
    }

    public string Setting => $"ConnectionStrings:Redis={_listener.LocalEndpoint}";

    public int MaxArguments { get; init; } = 3999;

    /// <summary>Where set, INFO with no section tells this and nothing else.</summary>
    public string? Version { get; init; }

    /// <summary>It looks like one server, and refuses a script whose keys have several hash tags.</summary>
    public bool HasSlots { get; init; }

    public int MixedSlots { get; private set; }

    public bool IsUsedUp { get; set; }

    public int TooLong { get; private set; }

    public async ValueTask DisposeAsync()
    {
        await _stopping.CancelAsync();
        _listener.Dispose();
        _stopping.Dispose();
    }

    private static string Refusal(string error) => Eval($"return redis.error_reply('{error}')");

    // Redis itself gives the reply, which keeps the replies in order.
    private static string Eval(string script) => $"*3\r\n$4\r\nEVAL\r\n${script.Length}\r\n{script}\r\n$1\r\n0\r\n";

    private static async Task<string> ReadArgumentAsync(StreamReader reader, CancellationToken stopping)
    {
        var length = await reader.ReadLineAsync(stopping) ?? throw new EndOfStreamException();
        var value = new char[int.Parse(length[1..]) + 2];
        await reader.ReadBlockAsync(value, stopping);
        return $"{length}\r\n{new string(value)}";
    }

    private async Task AcceptAsync(int port, CancellationToken stopping)
    {
        while (true)
        {
            _ = RelayAsync(await _listener.AcceptTcpClientAsync(stopping), port, stopping);
        }
    }

    private async Task RelayAsync(TcpClient accepted, int port, CancellationToken stopping)
    {
        using var client = accepted;
        using var server = new TcpClient("127.0.0.1", port) { NoDelay = true };
        using var reader = new StreamReader(client.GetStream(), Encoding.Latin1, detectEncodingFromByteOrderMarks: false, bufferSize: 1 << 16);
        _ = server.GetStream().CopyToAsync(client.GetStream(), stopping);
        while (await reader.ReadLineAsync(stopping) is { } start)
        {
            var count = int.Parse(start[1..]);
            var command = new StringBuilder($"{start}\r\n");
            for (var i = 0; i < count; i++)
            {
                command.Append(await ReadArgumentAsync(reader, stopping));
            }

            TooLong += count > MaxArguments ? 1 : 0;
            var mixesSlots = HasSlots && Regex.Matches($"{command}", @"\r\n[\w:-]+\{([\w:]+)\}:").DistinctBy(key => key.Groups[1].Value).Count() > 1;
            MixedSlots += mixesSlots ? 1 : 0;
            var sent = count switch
            {
                _ when mixesSlots => Refusal("CROSSSLOT Keys in request do not hash to the same slot"),
                _ when count > MaxArguments => Refusal("ERR too many arguments"),
                1 when Version is not null && $"{command}".EndsWith("INFO\r\n", StringComparison.Ordinal) => Eval($"return 'redis_version:{Version}'"),
                _ when IsUsedUp => Refusal("ERR max requests limit exceeded. Limit: 10000, Usage: 10000"),
                _ => command.ToString(),
            };
            await server.GetStream().WriteAsync(Encoding.Latin1.GetBytes(sent), stopping);
        }
    }
}
