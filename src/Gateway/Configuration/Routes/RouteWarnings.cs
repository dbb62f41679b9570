using Gateway.Rollout;
using Yarp.ReverseProxy.Configuration;

namespace Gateway.Configuration.Routes;

/// <summary>Routes that are valid, and that may well not do what their author expects.</summary>
internal static class RouteWarnings
{
    private static readonly string[] UsualMethods = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

    public static IEnumerable<string> Of(IReadOnlyList<RoutePolicy> routes, GatewaySettings gateway)
    {
        foreach (var route in routes)
        {
            var path = $"ReverseProxy:Routes:{route.Id}:Match";
            var match = route.Config.Match;
            if (PlaceOfKeysIn(match, gateway.Credentials) is { } place)
            {
                yield return $"{path} looks at {place}, but keys are taken out before routing, so a request with a key goes to another route. "
                    + "To serve users' JWTs beside keys, set Gateway:Jwt. For clients with neither, set Metadata:Enforcement to Optional.";
            }

            if (IdentityHeaderIn(match) is { } identity)
            {
                yield return $"{path} looks at {identity}, which has no effect: the gateway adds it only after routing, and drops a client's own. "
                    + "To keep a route for some plans or callers, give it Metadata:Permissions.";
            }

            if (route.TestCluster?.Equals(route.Config.ClusterId, StringComparison.OrdinalIgnoreCase) == true)
            {
                yield return $"ReverseProxy:Routes:{route.Id}:Metadata:TestCluster is the route's live cluster, "
                    + "so its backend must tell test keys apart by X-Gateway-Test. They are never billed.";
            }

            if (BoundedRegexConstraint.CanBacktrack(match.Path))
            {
                yield return $"{path}:Path has a regular expression with a lookaround or a backreference, which can be slow. "
                    + "A path that it cannot settle quickly gets 400.";
            }

            foreach (var method in (match.Methods ?? []).Except(UsualMethods, StringComparer.OrdinalIgnoreCase))
            {
                if (UsualMethods.FirstOrDefault(usual => Spelling.IsOneSlipFrom(method, usual)) is { } meant)
                {
                    yield return $"{path}:Methods has {method}. Did you mean {meant}?";
                }
            }

            if (match.Hosts is { Count: > 0 } && gateway.ForwardAuth.Proxy == FrontProxy.Nginx)
            {
                yield return $"{path}:Hosts is not safe behind ingress-nginx, where a client can have one host checked and another served. "
                    + "Behind it, give no host a weaker rule than another. The nginx.conf example is not affected.";
            }
        }

        foreach (var mode in new[] { Enforcement.Optional, Enforcement.Observe })
        {
            var lenient = routes.Where(route => (route.Enforcement ?? gateway.Enforcement) == mode).Select(route => route.Id).ToArray();
            if (lenient.Length > 0)
            {
                var effect = mode == Enforcement.Optional ? "requests with no key are forwarded" : "no key and no limit is enforced";
                yield return $"Enforcement is {mode}, so {effect}, on: {string.Join(", ", lenient)}.";
            }
        }
    }

    private static string? IdentityHeaderIn(RouteMatch match) =>
        match.Headers?.Select(header => header.Name).FirstOrDefault(name => name.StartsWith("X-Gateway-", StringComparison.OrdinalIgnoreCase));

    private static string? PlaceOfKeysIn(RouteMatch match, CredentialSettings places)
    {
        var headers = (match.Headers ?? []).Select(header => header.Name);
        var parameters = (match.QueryParameters ?? []).Select(parameter => parameter.Name);
        return headers.Intersect(places.Headers.Append("Authorization"), StringComparer.OrdinalIgnoreCase)
            .Concat(parameters.Intersect(places.QueryParameters, StringComparer.OrdinalIgnoreCase))
            .FirstOrDefault();
    }
}
