using System.Buffers;
using System.ComponentModel;
using System.Diagnostics.Metrics;
using System.Text.Encodings.Web;
using System.Text.Json;
using Gateway.Keys;
using Gateway.Outcomes;

namespace Gateway.Telemetry;

internal sealed record AccessLogSettings
{
    [Description("Write one JSON line for each request.")]
    public bool Enabled { get; init; } = true;

    [Description("The file to append to. Empty means standard output. Needs a restart.")]
    public string Path { get; init; } = "";
}

/// <summary>What is logged of a request. Every value is already free of secrets.</summary>
internal readonly record struct AccessEntry
{
    public required string RequestId { get; init; }

    public required string Listener { get; init; }

    public required string Method { get; init; }

    public required string Target { get; init; }

    public string? Route { get; init; }

    public int Status { get; init; }

    public Outcome Outcome { get; init; }

    public Outcome? WouldRefuse { get; init; }

    /// <summary>Which limit was used up, if one was.</summary>
    public string? Limit { get; init; }

    public int Attempts { get; init; }

    public string? Destination { get; init; }

    /// <summary>Null unless the request was billed.</summary>
    public long? Units { get; init; }

    public string? KeyId { get; init; }

    public bool IsTest { get; init; }

    public string? Subject { get; init; }

    public string? Issuer { get; init; }

    public string? Owner { get; init; }

    public required string ClientIp { get; init; }

    public TimeSpan Duration { get; init; }

    public string? TraceId { get; init; }
}

/// <summary>Requests append to a buffer and one thread writes it out. When the output stalls, lines are dropped and counted.</summary>
internal sealed class AccessLog : IDisposable
{
    private const int MaxBufferedBytes = 4 << 20;
    private const int WakeAtBytes = 128 << 10;

    // Still escapes quotes and control characters, so no value can end a string or a line.
    private static readonly JsonWriterOptions Json = new() { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping, SkipValidation = true };

    private readonly Lock _lock = new();
    private readonly Stream _output;
    private readonly Counter<long> _dropped;
    private readonly Thread _thread;
    private readonly ManualResetEventSlim _wake = new(false, spinCount: 0);
    private readonly Utf8JsonWriter _json;
    private ArrayBufferWriter<byte> _filling = new();
    private volatile bool _stopping;

    public AccessLog(Stream output, Meter meter)
    {
        _output = output;
        _json = new Utf8JsonWriter(_filling, Json);
        _dropped = meter.CreateCounter<long>("gateway.access_log.dropped", description: "Access log lines dropped because the output was slow or failed.");
        _dropped.Add(0);
        _thread = new Thread(WriteOut) { IsBackground = true, Name = "Access log" };
        _thread.Start();
    }

    public static Stream OpenOutput(AccessLogSettings settings)
    {
        try
        {
            return settings.Path.Length == 0
                ? Console.OpenStandardOutput()
                : new FileStream(settings.Path, FileMode.OpenOrCreate, FileAccess.Write, FileShare.ReadWrite | FileShare.Delete, bufferSize: 0);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new ExpectedFailureException($"Cannot write the access log (Gateway:AccessLog:Path): {error.Message}", error);
        }
    }

    public void Write(in AccessEntry entry)
    {
        lock (_lock)
        {
            if (_filling.WrittenCount > MaxBufferedBytes)
            {
                _dropped.Add(1);
                return;
            }

            var json = _json;
            json.Reset(_filling);
            json.WriteStartObject();
            json.WriteString("time"u8, DateTime.UtcNow);
            json.WriteString("request_id"u8, entry.RequestId);
            json.WriteString("listener"u8, entry.Listener);
            json.WriteString("method"u8, entry.Method);
            json.WriteString("path"u8, entry.Target);
            json.WriteString("route"u8, entry.Route);
            json.WriteNumber("status"u8, entry.Status);
            json.WriteString("outcome"u8, entry.Outcome.Name());
            json.WriteString("key_id"u8, entry.KeyId);
            json.WriteString("owner"u8, entry.Owner);
            json.WriteString("client_ip"u8, entry.ClientIp);
            json.WriteNumber("duration_ms"u8, InMilliseconds(entry.Duration));
            WriteIfAny(json, "subject"u8, entry.Subject);
            WriteIfAny(json, "issuer"u8, entry.Issuer);
            WriteIfAny(json, "destination"u8, entry.Destination);
            WriteIfAny(json, "would_refuse"u8, entry.WouldRefuse?.Name());
            WriteIfAny(json, "limit"u8, entry.Limit);
            WriteIfAny(json, "trace_id"u8, entry.TraceId);
            if (entry.IsTest)
            {
                json.WriteBoolean("test"u8, true);
            }

            if (entry.Attempts > 1)
            {
                json.WriteNumber("attempts"u8, entry.Attempts);
            }

            if (entry.Units is { } units)
            {
                json.WriteNumber("units"u8, units);
            }

            json.WriteEndObject();
            json.Flush();
            _filling.Write("\n"u8);
            if (_filling.WrittenCount > WakeAtBytes && !_wake.IsSet)
            {
                _wake.Set();
            }
        }
    }

    public void Dispose()
    {
        _stopping = true;
        _wake.Set();
        if (_thread.Join(TimeSpan.FromSeconds(2)))
        {
            _output.Dispose();
        }
    }

    // A decimal with two places is quicker to write than a rounded double.
    private static decimal InMilliseconds(TimeSpan duration)
    {
        var hundredths = (int)Math.Min(duration.Ticks / 100, int.MaxValue);
        return new decimal(hundredths, 0, 0, isNegative: false, scale: 2);
    }

    private static void WriteIfAny(Utf8JsonWriter json, ReadOnlySpan<byte> name, string? value)
    {
        if (value is not null)
        {
            json.WriteString(name, value);
        }
    }

    private void WriteOut()
    {
        var full = new ArrayBufferWriter<byte>();
        for (var last = false; !last;)
        {
            _wake.Wait(100);
            last = _stopping;
            lock (_lock)
            {
                _wake.Reset();
                (_filling, full) = (full, _filling);
            }

            try
            {
                if (full.WrittenCount > 0)
                {
                    Append(full.WrittenSpan);
                }
            }
            catch (IOException)
            {
                _dropped.Add(full.WrittenSpan.Count((byte)'\n'));
            }

            full.ResetWrittenCount();
        }
    }

    private void Append(ReadOnlySpan<byte> lines)
    {
        // The file may have been rotated by truncation, and FileMode.Append would go on at its old offset.
        if (_output.CanSeek)
        {
            _output.Seek(0, SeekOrigin.End);
        }

        _output.Write(lines);
    }
}
