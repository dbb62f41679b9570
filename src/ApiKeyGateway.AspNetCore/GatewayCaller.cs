using System.Security.Claims;
using System.Text.Json;

namespace ApiKeyGateway.AspNetCore;

/// <summary>The key or the user that the gateway let through.</summary>
public sealed class GatewayCaller
{
    private const char Wildcard = '*';
    private const string ReservedPrefix = "gateway:";

    // Each includes those before it.
    private static readonly string[] Scopes = ["READ", "WRITE", "ADMIN"];

    private readonly ClaimsIdentity _identity;

    private GatewayCaller(ClaimsIdentity identity) => _identity = identity;

    /// <summary>The key's id. Null for a user.</summary>
    public string? KeyId => Issuer is null ? Claim("sub") : null;

    /// <summary>The user's subject, which is unique only together with <see cref="Issuer"/>. Null for a key.</summary>
    public string? Subject => Issuer is null ? null : Claim("sub");

    /// <summary>The name of the user's issuer in the gateway's settings. Null for a key.</summary>
    public string? Issuer => Claim("issuer");

    /// <summary>The key's name, or the user's subject. A customer can choose a key's name, so decide nothing by it.</summary>
    public string Name => Claim("name") ?? "";

    /// <summary>The customer that the caller belongs to, if any.</summary>
    public string? Owner => Claim("owner");

    /// <summary>The plan in force.</summary>
    public string Plan => Claim("plan") ?? "";

    /// <summary><c>READ</c>, <c>WRITE</c> or <c>ADMIN</c>.</summary>
    public string Scope => Claim("scope") ?? "";

    /// <summary>The caller is a test key.</summary>
    public bool IsTest => bool.TryParse(Claim("test"), out var isTest) && isTest;

    /// <summary>The effective permissions. One may end in <c>*</c>, so ask <see cref="HasPermission"/>.</summary>
    public IReadOnlyList<string> Permissions => field ??= [.. _identity.FindAll("permissions").Select(claim => claim.Value)];

    /// <summary>The owner's metadata. Empty if there is none.</summary>
    public IReadOnlyDictionary<string, string> Metadata => field ??= ReadMetadata();

    /// <summary>Whether the caller has this scope or a higher one.</summary>
    /// <param name="scope"><c>READ</c>, <c>WRITE</c> or <c>ADMIN</c>.</param>
    /// <exception cref="ArgumentException">It is none of those.</exception>
    public bool HasScope(string scope) => Array.IndexOf(Scopes, Scope) >= RankOf(scope);

    /// <summary>Whether the caller has this permission, by its name or by a wildcard. Letter case matters.</summary>
    /// <param name="permission">A whole name, such as <c>invoices:read</c>.</param>
    /// <exception cref="ArgumentException">It is empty, or has a space, a comma or a wildcard.</exception>
    public bool HasPermission(string permission)
    {
        RequireWholeName(permission);
        return Permissions.Any(grant => grant == permission || CoversByWildcard(grant, permission));
    }

    /// <summary>Claims of the same names from another scheme do not count.</summary>
    internal static GatewayCaller? Of(ClaimsPrincipal user)
    {
        var identity = user.Identities.FirstOrDefault(identity => identity.AuthenticationType == GatewayIdentity.Scheme);
        return identity is null ? null : new GatewayCaller(identity);
    }

    internal static int RankOf(string scope)
    {
        var rank = Array.FindIndex(Scopes, known => known.Equals(scope, StringComparison.OrdinalIgnoreCase));
        return rank >= 0 ? rank : throw new ArgumentException("Use READ, WRITE or ADMIN. Any other name is a permission.", nameof(scope));
    }

    internal static void RequireWholeName(string permission)
    {
        if (string.IsNullOrEmpty(permission) || permission.AsSpan().ContainsAny(' ', ',', Wildcard))
        {
            throw new ArgumentException("Name one permission in full, such as invoices:read.", nameof(permission));
        }
    }

    private static bool CoversByWildcard(string grant, string permission)
    {
        var isReserved = permission.StartsWith(ReservedPrefix, StringComparison.Ordinal);
        return !isReserved && grant.EndsWith(Wildcard) && permission.StartsWith(grant[..^1], StringComparison.Ordinal);
    }

    private string? Claim(string name) => _identity.FindFirst(name)?.Value;

    private Dictionary<string, string> ReadMetadata()
    {
        using var json = JsonDocument.Parse(Claim("metadata") ?? "{}");
        return json.RootElement.EnumerateObject().ToDictionary(entry => entry.Name, entry => entry.Value.ToString());
    }
}
