using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;

namespace ApiKeyGateway.AspNetCore;

/// <summary>Requirements on the caller. A request with no identity gets 401, and a caller that falls short gets 403.</summary>
public static class GatewayAuthorization
{
    /// <summary>Requires this scope or a higher one: <c>ADMIN</c> includes <c>WRITE</c>, which includes <c>READ</c>.</summary>
    /// <typeparam name="TBuilder">The kind of endpoint.</typeparam>
    /// <param name="endpoints">An endpoint, or a group of them.</param>
    /// <param name="scope"><c>READ</c>, <c>WRITE</c> or <c>ADMIN</c>.</param>
    /// <returns>The same builder.</returns>
    /// <exception cref="ArgumentException">The scope is none of those.</exception>
    public static TBuilder RequireGatewayScope<TBuilder>(this TBuilder endpoints, string scope)
        where TBuilder : IEndpointConventionBuilder =>
        endpoints.RequireAuthorization(policy => policy.RequireGatewayScope(scope));

    /// <summary>Requires a permission. Call it again to require another as well.</summary>
    /// <typeparam name="TBuilder">The kind of endpoint.</typeparam>
    /// <param name="endpoints">An endpoint, or a group of them.</param>
    /// <param name="permission">A whole name, such as <c>invoices:read</c>.</param>
    /// <returns>The same builder.</returns>
    /// <exception cref="ArgumentException">The permission is empty, or has a space, a comma or a wildcard.</exception>
    public static TBuilder RequireGatewayPermission<TBuilder>(this TBuilder endpoints, string permission)
        where TBuilder : IEndpointConventionBuilder =>
        endpoints.RequireAuthorization(policy => policy.RequireGatewayPermission(permission));

    /// <summary>Requires this scope or a higher one in a named policy, which a controller's <c>[Authorize]</c> can use.</summary>
    /// <param name="policy">The policy.</param>
    /// <param name="scope"><c>READ</c>, <c>WRITE</c> or <c>ADMIN</c>.</param>
    /// <returns>The same builder.</returns>
    /// <exception cref="ArgumentException">The scope is none of those.</exception>
    public static AuthorizationPolicyBuilder RequireGatewayScope(this AuthorizationPolicyBuilder policy, string scope)
    {
        // A slip shows at start, and not at the first request.
        _ = GatewayCaller.RankOf(scope);
        return Require(policy, caller => caller.HasScope(scope));
    }

    /// <summary>Requires a permission in a named policy, which a controller's <c>[Authorize]</c> can use.</summary>
    /// <param name="policy">The policy.</param>
    /// <param name="permission">A whole name, such as <c>invoices:read</c>.</param>
    /// <returns>The same builder.</returns>
    /// <exception cref="ArgumentException">The permission is empty, or has a space, a comma or a wildcard.</exception>
    public static AuthorizationPolicyBuilder RequireGatewayPermission(this AuthorizationPolicyBuilder policy, string permission)
    {
        GatewayCaller.RequireWholeName(permission);
        return Require(policy, caller => caller.HasPermission(permission));
    }

    private static AuthorizationPolicyBuilder Require(AuthorizationPolicyBuilder policy, Func<GatewayCaller, bool> isEnough)
    {
        ArgumentNullException.ThrowIfNull(policy);
        return policy
            .AddAuthenticationSchemes(GatewayIdentity.Scheme)
            .RequireAssertion(context => GatewayCaller.Of(context.User) is { } caller && isEnough(caller));
    }
}
