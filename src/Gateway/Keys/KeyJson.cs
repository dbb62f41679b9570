using System.Text.Json.Serialization;

namespace Gateway.Keys;

[JsonSourceGenerationOptions(PropertyNamingPolicy = JsonKnownNamingPolicy.SnakeCaseLower, DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingDefault)]
[JsonSerializable(typeof(KeyRecord))]
[JsonSerializable(typeof(AuditEntry))]
[JsonSerializable(typeof(Head))]
[JsonSerializable(typeof(Change))]
internal sealed partial class KeyJson : JsonSerializerContext;
