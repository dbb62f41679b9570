using Gateway.Configuration.Routes;
using Gateway.Keys;
using Gateway.RateLimits;
using Gateway.Rollout;

namespace Gateway.Proxy.Routing;

/// <summary>One way to read a request.</summary>
/// <param name="Route">Null for a method override that no route matches.</param>
/// <param name="IsGetForHead">The request is a plain HEAD, and this is the GET that most servers answer it by.</param>
internal readonly record struct Reading(RoutePolicy? Route, string Method, bool IsGetForHead = false);

/// <summary>Makes one rule of a request's readings.</summary>
/// <param name="IsUpgrade">The request asks to change protocol.</param>
/// <param name="Standard">The gateway-wide enforcement.</param>
internal readonly record struct StrictestRule(bool IsUpgrade, Enforcement Standard)
{
    /// <summary>For a request that every server reads the same way.</summary>
    public Rule OfOnly(RoutePolicy route, string method)
    {
        var reading = new Reading(route, method);
        return new Rule(route.Alone, ScopeOf(reading), EnforcementOf(reading), route.Limit);
    }

    /// <param name="readings">The first is the request's own, with the route that forwards it.</param>
    /// <returns>Null if two routes each have a limit of their own, since a request is charged to only one.</returns>
    public Rule? Of(IReadOnlyList<Reading> readings)
    {
        RoutePolicy[] routes = [.. readings.Select(reading => reading.Route).OfType<RoutePolicy>().Distinct()];
        var limitsAsSent = LimitsOf(readings.Where(reading => !reading.IsGetForHead));
        var limitsAsGet = LimitsOf(readings.Where(reading => reading.IsGetForHead));
        if (limitsAsSent.Length > 1 || limitsAsGet.Length > 1)
        {
            return null;
        }

        // A plain HEAD is charged as the GET that it stands for, unless its own route was made for HEAD.
        var isMadeForItsMethod = routes[0].Config.Match.Methods is { Count: > 0 };
        RouteLimit[] limits = isMadeForItsMethod ? [.. limitsAsSent, .. limitsAsGet] : [.. limitsAsGet, .. limitsAsSent];

        // The highest scope passes over the readings that need no caller, and is null only if all of them do.
        return new Rule(routes, readings.Max(ScopeOf), readings.Max(EnforcementOf), limits.FirstOrDefault());
    }

    private static RouteLimit[] LimitsOf(IEnumerable<Reading> readings) => [.. readings.Select(reading => reading.Route?.Limit).OfType<RouteLimit>().Distinct()];

    private Enforcement EnforcementOf(Reading reading) => reading.Route?.Enforcement ?? Standard;

    private Scope? ScopeOf(Reading reading)
    {
        if (reading.Route is { IsAnonymous: true })
        {
            return null;
        }

        if (reading.Route?.Scope is { } ofRoute)
        {
            return ofRoute;
        }

        // Anything can be sent over an upgraded connection.
        var byMethod = Scopes.ForMethod(reading.Method);
        return IsUpgrade && byMethod < Scope.Write ? Scope.Write : byMethod;
    }
}
