using System.Globalization;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.RegularExpressions;

namespace Gateway.Billing;

/// <summary>What one line of a log turned out to be. With none of these it is somebody else's.</summary>
/// <param name="Announced">The units for which a stopping node says here that rows follow.</param>
internal readonly record struct LineReading(UnbilledRow? Row = null, string? Fault = null, long Announced = 0);

/// <summary>An <see cref="UnbilledRow"/> as one line of a log: <c>{"gateway_unbilled":{...}}</c>.</summary>
internal static partial class UnbilledLine
{
    private const string Name = "gateway_unbilled";

    public static string Write(UnbilledRow row) => JsonSerializer.Serialize(new UnbilledEnvelope(row), UnbilledJson.Default.UnbilledEnvelope);

    /// <summary>It may follow a collector's prefix, as journald's and Kubernetes's, or be wrapped as Docker and journalctl wrap a line in JSON.</summary>
    public static LineReading Read(string line)
    {
        if (!line.Contains("unbilled", StringComparison.OrdinalIgnoreCase))
        {
            return default;
        }

        line = Unwrap(line) ?? line;
        if (AnnouncedIn(line) is { } units)
        {
            return new LineReading(Announced: units);
        }

        var start = Start().Match(line);

        // Anyone can put such text in a request, and a message may quote it.
        if (!start.Success || Message().IsMatch(start.Value))
        {
            return default;
        }

        try
        {
            var envelope = JsonSerializer.Deserialize(line.AsSpan(start.Length), UnbilledJson.Default.UnbilledEnvelope);
            return new LineReading(envelope?.GatewayUnbilled);
        }
        catch (JsonException)
        {
            return new LineReading(Fault: "this row is cut short or damaged");
        }
    }

    private static long? AnnouncedIn(string line)
    {
        var level = Message().Match(line);
        var isQuoted = line.AsSpan(0, level.Index).ContainsAny('{', '"');
        if (!level.Success || isQuoted)
        {
            return null;
        }

        var announcement = Announcement().Match(line, level.Index + level.Length);
        return announcement.Success ? long.Parse(announcement.Groups[1].ValueSpan, CultureInfo.InvariantCulture) : null;
    }

    private static string? Unwrap(string line)
    {
        try
        {
            using var wrapper = JsonDocument.Parse(line);
            var fields = wrapper.RootElement.EnumerateObject();
            return fields.Where(field => field.Name is "log" or "MESSAGE").Select(field => field.Value.GetString()).FirstOrDefault();
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            return null;
        }
    }

    [GeneratedRegex($$"""^[^{"]*(?=\{\s*"{{Name}}")""")]
    private static partial Regex Start();

    [GeneratedRegex(@"(trce|dbug|info|warn|fail|crit)(\e\[[0-9;]*m)*: |<[0-7]>")]
    private static partial Regex Message();

    [GeneratedRegex(@"\GGateway\.Billing\.Unbilled\[[0-9]+\] This node stops [a-z ]+([0-9]{1,15}) billed units")]
    private static partial Regex Announcement();
}

internal sealed record UnbilledEnvelope(UnbilledRow GatewayUnbilled);

[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.SnakeCaseLower,
    DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull,
    RespectNullableAnnotations = true,
    RespectRequiredConstructorParameters = true,
    AllowDuplicateProperties = false)]
[JsonSerializable(typeof(UnbilledEnvelope))]
internal sealed partial class UnbilledJson : JsonSerializerContext;
