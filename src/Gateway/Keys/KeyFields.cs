using System.ComponentModel;
using System.Text.Json.Serialization;

namespace Gateway.Keys;

/// <summary>The fields of a key as a caller gives them.</summary>
internal class KeyFields : GivenFields
{
    [Description("What the key is for. 1 to 200 characters.")]
    public string? Name { get; set => field = Given(value); }

    [Description("The customer or team that the key belongs to. Operators only.")]
    public string? Owner { get; set => field = Given(value); }

    [Description("READ, WRITE or ADMIN. The default is Gateway:Keys:DefaultScope, which is ADMIN unless it is set.")]
    public string? Scope { get; set => field = Given(value); }

    [Description("An operator key manages everything, or with the scope READ sees everything. Operators only.")]
    public bool? Operator { get; set => field = Given(value); }

    [Description("A plan from the settings. Operators only.")]
    public string? Plan { get; set => field = Given(value); }

    [Description("Replaces the plan's per-key limits, such as \"100/s, 1000/1m\". Operators only.")]
    public string? RateLimit { get; set => field = Given(value); }

    [Description("Addresses or CIDR ranges. Empty means any.")]
    public string?[]? AllowedIps { get; set => field = Given(value); }

    [Description("Route ids. Empty means all.")]
    public string?[]? Routes { get; set => field = Given(value); }

    [Description("Up to 100 permissions, each of which may end in *. Null follows the plan, and an empty list is nothing.")]
    public string?[]? Permissions { get; set => field = Given(value); }

    [Description("A test key reaches only test clusters, and is never billed. It can be set only at creation.")]
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public bool? Test { get; set => field = Given(value); }

    [Description("An RFC 3339 time, or null for never.")]
    public string? ExpiresAt { get; set => field = Given(value); }

    [Description("The key gets 403 until this is false again. Operators only.")]
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public bool? Suspended { get; set => field = Given(value); }
}
