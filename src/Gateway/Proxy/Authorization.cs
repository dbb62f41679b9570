using Gateway.Configuration.Routes;
using Gateway.Keys;
using Gateway.Keys.Callers;
using Gateway.Outcomes;
using Gateway.Proxy.Routing;
using Gateway.Users;

namespace Gateway.Proxy;

/// <summary>Whether a caller may make a request. Each check is of every route that a backend could take the request to be for.</summary>
internal static class Authorization
{
    private static readonly Refusal TakesNoKeys = Refusal.Unauthorized(Outcome.CredentialNotAccepted, "This route takes a user's token, and no API key");
    private static readonly Refusal TakesOtherTokens = Refusal.Unauthorized(Outcome.CredentialNotAccepted, "This route takes no token of this issuer");

    /// <param name="isDelegated">A front proxy forwards the request, and knows of no test cluster.</param>
    /// <returns>Null if it may.</returns>
    public static Refusal? Check(in Rule rule, TermsInForce terms, bool isDelegated)
    {
        var caller = terms.Caller;
        if (caller.IsTest && (isDelegated || !rule.TakesTestKeys))
        {
            return Refusal.Of(Outcome.TestKeyNotAllowed);
        }

        if (caller is User user)
        {
            if (!rule.Takes(user.Token.Issuer.Name))
            {
                return TakesOtherTokens;
            }
        }
        else if (!rule.Takes(RoutePolicy.KeyCredential))
        {
            return TakesNoKeys;
        }

        if (caller.Owner is { Suspended: true })
        {
            return Refusal.Of(Outcome.Suspended);
        }

        if (rule.Scope is { } needed && caller.Scope < needed)
        {
            return Refusal.NeedsScope(needed.Name(), caller.Scope.Name());
        }

        if (!IsOnItsRoutes(rule, caller))
        {
            return Refusal.Of(Outcome.RouteNotAllowed);
        }

        return HasPermissions(rule, terms) ? null : RefusePermissions(rule, terms);
    }

    private static bool IsOnItsRoutes(in Rule rule, RouteCaller caller)
    {
        foreach (var route in rule.Routes)
        {
            var counts = !route.IsAnonymous || ReferenceEquals(route, rule.Route);
            if (counts && !caller.AllowsRoute(route.Id))
            {
                return false;
            }
        }

        return true;
    }

    private static bool HasPermissions(in Rule rule, TermsInForce terms)
    {
        foreach (var route in rule.Routes)
        {
            foreach (var permission in route.Permissions)
            {
                if (!terms.Permissions.Effective.Covers(permission))
                {
                    return false;
                }
            }
        }

        return true;
    }

    // The remedies differ: a key is edited, and a plan is bought.
    private static Refusal RefusePermissions(Rule rule, TermsInForce terms)
    {
        var held = terms.Permissions;
        string[] missing = [.. rule.Routes.SelectMany(route => route.Permissions).Distinct().Where(permission => !held.Effective.Covers(permission))];
        var byCaller = Array.FindAll(missing, held.CallerLacks);
        var byPlan = Array.FindAll(missing, held.PlanLacks);
        var sentences = new List<string>();
        if (byCaller.Length > 0)
        {
            sentences.Add($"This {(terms.Caller is User ? "token" : "key")} lacks {string.Join(", ", byCaller)}");
        }

        if (byPlan.Length > 0)
        {
            sentences.Add($"The plan {terms.Plan} does not include {string.Join(", ", byPlan)}");
        }

        return new Refusal(Outcome.InsufficientPermission, string.Join(". ", sentences)) { RequiredPermissions = missing };
    }
}
