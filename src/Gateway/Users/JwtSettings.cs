using System.ComponentModel;
using Gateway.Keys;
using Gateway.RateLimits;

namespace Gateway.Users;

/// <summary>One issuer of users' tokens.</summary>
internal sealed record JwtSettings
{
    public const string UsualAudienceClaim = "aud";
    public const string UsualPermissionsClaim = "scope";

    [Description("The provider's issuer URL, under which it serves /.well-known/openid-configuration.")]
    public string Authority { get; init; } = "";

    [Description("The name that the provider has for your API. A token must be for it.")]
    public string Audience { get; init; } = "";

    [Description("The claim that holds the audience.")]
    public string AudienceClaim { get; init; } = UsualAudienceClaim;

    [Description("The claim that names a user's owner, which every token must then have. Empty means that users have no owner.")]
    public string OwnerClaim { get; init; } = "";

    [Description("The claim that holds a user's permissions, as a list or joined by spaces. Where scope is missing, scp is read.")]
    public string PermissionsClaim { get; init; } = UsualPermissionsClaim;

    [Description("Every user's scope: READ, WRITE or ADMIN.")]
    public Scope Scope { get; init; } = Scope.Write;

    [Description("The plan of a user whose owner has none.")]
    public string Plan { get; init; } = RateLimitSettings.DefaultPlan;

    [Description("A PEM file with the CA of the provider's certificate, which is trusted in place of the system's.")]
    public string CaFile { get; init; } = "";
}
