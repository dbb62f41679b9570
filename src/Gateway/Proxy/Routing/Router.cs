using Gateway.Access;
using Gateway.Configuration.Routes;
using Gateway.Keys;
using Gateway.Outcomes;
using Gateway.Proxy.Readings;
using Gateway.Rollout;
using Gateway.Tokens;
using Microsoft.AspNetCore.Http.Features;

namespace Gateway.Proxy.Routing;

/// <summary>Finds a request's route, and the strictest rule over every reading of its path, method and host.</summary>
internal sealed class Router(EndpointMatcher endpoints)
{
    private static readonly Refusal NoRoute = new(Outcome.NotFound, "No route matches this request");
    private static readonly Refusal NotAscii = Refusal.Invalid(null, "The URL must be a path in printable ASCII, with all else percent-encoded");
    private static readonly Refusal Ambiguous = Refusal.Invalid(null, "Servers would not agree on what this path, method or host means; write it plainly");

    /// <param name="method">The request's own, or the one that a preflight asks about.</param>
    /// <returns>The request with its rule, and as yet no identity.</returns>
    public async ValueTask<Result<Admission>> MatchAsync(IncomingRequest request, ScrubbedRequest scrubbed, string method)
    {
        if (CheckSpelling(scrubbed.Target, method, request.Settings.Shape) is { } misspelt)
        {
            return misspelt;
        }

        if (HostsOf(request) is not { } hosts)
        {
            return Ambiguous;
        }

        var context = request.Context;
        var isPlainPath = PathReadings.IsPlain(scrubbed.Target.Path);
        var forwarded = isPlainPath && context.Request.Path.Value == scrubbed.Target.Path ? scrubbed : ResolveDots(request, scrubbed);

        // Over HTTP/2 a WebSocket opens with CONNECT, and the backend sees the GET that it stands for.
        var isTunnel = HttpMethods.IsConnect(method) && context.Features.Get<IHttpExtendedConnectFeature>()?.IsExtendedConnect == true;
        var meant = isTunnel ? HttpMethods.Get : method;
        var routedAs = isTunnel && await endpoints.FindAsync(context, meant) is null ? method : meant;
        var route = await endpoints.FindAsync(context, routedAs);
        request.State.Route = route;
        if (route is null)
        {
            return NoRoute;
        }

        var needs = new Needs(isTunnel || MethodReadings.IsUpgrade(request.Headers), request.Settings.Gateway.Enforcement);
        var rule = needs.On(route, meant);
        var overrides = MethodReadings.Overrides(request.Headers, scrubbed, method);
        var hasOneMethod = overrides.Length == 0 && !HttpMethods.IsHead(method);
        if (isPlainPath && hasOneMethod && hosts.Length == 1)
        {
            return new Admission(forwarded, rule);
        }

        var readings = RequestReadings.Of(forwarded.Target.Path, meant, overrides, hosts);
        if (readings is null || await TightenAsync(context, rule, readings, needs) is not { } strictest)
        {
            return Ambiguous;
        }

        // The request's own route must be routing's last answer. A reload may have changed it meanwhile.
        var isUnchanged = ReferenceEquals(await endpoints.FindAsync(context, routedAs), route);
        return isUnchanged ? new Admission(forwarded, strictest) : await MatchAsync(request, scrubbed, method);
    }

    private static Refusal? CheckSpelling(RequestTarget target, string method, TokenShape shape)
    {
        if (shape.IsIn(target.Path) || shape.IsIn(method))
        {
            return Scrubber.KeyInPath;
        }

        var isPrintable = !target.Path.AsSpan().ContainsAnyExceptInRange('!', '~') && !target.Query.AsSpan().ContainsAnyExceptInRange('!', '~');
        var holdsNul = target.Path.Contains("%00", StringComparison.Ordinal);
        return target.Path.StartsWith('/') && isPrintable && !holdsNul ? null : NotAscii;
    }

    // What is routed must be what is forwarded. Kestrel reads an absolute URL by other rules, such as that it ends at a #.
    private static ScrubbedRequest ResolveDots(IncomingRequest request, ScrubbedRequest scrubbed)
    {
        // A front proxy forwards the path that it got, so there the dot segments stay, and are refused.
        var path = request.IsDelegated ? scrubbed.Target.Path : PathReadings.Resolve(scrubbed.Target.Path);
        request.Context.Request.Path = PathString.FromUriComponent(path);
        return scrubbed.With(scrubbed.Target with { Path = path });
    }

    private static string[]? HostsOf(IncomingRequest request)
    {
        var hostRoutes = request.Settings.HostRoutes;
        if (!hostRoutes.Exist)
        {
            return HostRoutes.AnyHost;
        }

        // A front proxy routes by the port that it listens on, whatever port its client names.
        return HostReadings.Of(request.Headers.Host.ToString(), request.IsDelegated ? hostRoutes.Ports : []);
    }

    /// <returns>Null if the readings' rules cannot all be met.</returns>
    private async ValueTask<Rule?> TightenAsync(HttpContext context, Rule rule, RequestReadings readings, Needs needs)
    {
        Rule? strictest = rule;
        foreach (var method in readings.Methods)
        {
            var rules = await RulesOfAsync(context, method, readings, needs);
            if (rules.Count == 0)
            {
                // Where no route vouches for an override, it gets no route's lighter rule.
                strictest = readings.Overrides.Contains(method) ? strictest?.AtLeast(needs.ScopeOf(method), needs.Enforcement) : strictest;
                continue;
            }

            if (rules.Skip(1).Aggregate((Rule?)rules[0], (all, next) => all?.And(next)) is not { } ofMethod)
            {
                return null;
            }

            var isGetForPlainHead = readings.Overrides.Length == 0 && method != readings.Methods[0];
            strictest = isGetForPlainHead ? strictest?.AndAsGet(ofMethod) : strictest?.And(ofMethod);
        }

        return strictest;
    }

    private async ValueTask<List<Rule>> RulesOfAsync(HttpContext context, string method, RequestReadings readings, Needs needs)
    {
        var rules = new List<Rule>();
        foreach (var host in readings.Hosts)
        {
            foreach (var path in readings.Paths)
            {
                if (await endpoints.FindAsync(context, method, path, host) is { } route)
                {
                    rules.Add(needs.On(route, method));
                }
            }
        }

        return rules;
    }

    /// <summary>What a request needs where its route does not say.</summary>
    private readonly record struct Needs(bool IsUpgrade, Enforcement Enforcement)
    {
        // Anything can be sent over an upgraded connection.
        public Scope ScopeOf(string method)
        {
            var byMethod = Scopes.ForMethod(method);
            return IsUpgrade && byMethod < Scope.Write ? Scope.Write : byMethod;
        }

        public Rule On(RoutePolicy route, string method) => Rule.For(route, ScopeOf(method), Enforcement);
    }
}
