using System.ComponentModel;
using System.Text.Json.Serialization;
using Gateway.Time;

namespace Gateway.Keys.Transfer;

/// <summary>A key on its way in or out, in a backup or from another gateway. It holds a hash and never a token.</summary>
internal sealed class PortableKey : KeyFields
{
    [Description("SHA-256 of the whole token, in hex.")]
    public string? Sha256 { get; set; }

    [Description("The key's id, in a backup. Without one the key gets a new id and is found by its hash.")]
    public string? Id { get; set; }

    [Description("In a backup: the token holds no id.")]
    public bool? Imported { get; set; }

    public string? CreatedAt { get; set; }

    public string? CreatedBy { get; set; }

    public string? RevokedAt { get; set; }

    public string? Replaces { get; set; }

    public string? ReplacedBy { get; set; }

    [Description("Only where they are not those of a key that staff made as it is.")]
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public StaffTerms? StaffTerms { get; set; }

    [Description("In an import: the fields to compare with a key that is here already. One that is listed and not given counts as cleared. The default is those that are given.")]
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public string?[]? Compare { get; set; }

    public static PortableKey Of(KeyRecord key) => new()
    {
        Id = key.Id,
        Sha256 = key.Sha256,
        Imported = key.Imported,
        Name = key.Name,
        Owner = key.Owner,
        Scope = key.Scope.Name(),
        Operator = key.Operator,
        Plan = key.Plan,
        RateLimit = key.RateLimit,
        AllowedIps = key.AllowedIps,
        Routes = key.Routes,
        Permissions = key.Permissions,
        Test = key.Test ? true : null,
        CreatedAt = key.CreatedAt.ToRfc3339(),
        CreatedBy = key.CreatedBy,
        ExpiresAt = key.ExpiresAt?.ToRfc3339(),
        RevokedAt = key.RevokedAt?.ToRfc3339(),
        Replaces = key.Replaces,
        ReplacedBy = key.ReplacedBy,
        Suspended = key.Suspended ? true : null,

        // An import counts as the work of staff.
        StaffTerms = (key with { CreatedByOperator = true }).With(key.FromStaff).StaffTerms,
    };
}
