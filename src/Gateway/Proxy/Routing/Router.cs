using System.Diagnostics;
using Gateway.Access;
using Gateway.Configuration.Routes;
using Gateway.Outcomes;
using Gateway.Proxy.Readings;
using Gateway.Tokens;
using Microsoft.AspNetCore.Http.Features;

namespace Gateway.Proxy.Routing;

/// <summary>Finds a request's route, and the strictest rule over every reading of its path, method and host.</summary>
internal sealed class Router(EndpointMatcher endpoints)
{
    private static readonly TimeSpan LongestSearch = TimeSpan.FromSeconds(1);
    private static readonly Refusal NoRoute = new(Outcome.NotFound, "No route matches this request");
    private static readonly Refusal NotAscii = Refusal.Invalid(null, "The URL must be a path in printable ASCII, with all else percent-encoded");
    private static readonly Refusal Ambiguous = Refusal.Invalid(null, "Servers would not agree on what this path, method or host means; write it plainly");

    /// <param name="method">The request's own, or the one that a preflight asks about.</param>
    public async ValueTask<Result<RoutedRequest>> MatchAsync(IncomingRequest request, ScrubbedRequest scrubbed, string method)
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

        var strictest = new StrictestRule(isTunnel || MethodReadings.IsUpgrade(request.Headers), request.Settings.Gateway.Enforcement);
        var overrides = MethodReadings.Overrides(request.Headers, scrubbed, method);
        var hasOneMethod = overrides.Length == 0 && !HttpMethods.IsHead(method);
        if (isPlainPath && hasOneMethod && hosts.Length == 1)
        {
            return new RoutedRequest(forwarded, strictest.OfOnly(route, meant));
        }

        var spellings = RequestReadings.Of(forwarded.Target.Path, meant, overrides, hosts);
        var others = spellings is null ? null : await RouteEachAsync(context, spellings);
        if (others is null || strictest.Of([new Reading(route, meant), .. others]) is not { } rule)
        {
            return Ambiguous;
        }

        // The request's own route must be routing's last answer. A reload may have changed it meanwhile.
        var isUnchanged = ReferenceEquals(await endpoints.FindAsync(context, routedAs), route);
        return isUnchanged ? new RoutedRequest(forwarded, rule) : await MatchAsync(request, scrubbed, method);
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

    /// <returns>Null if that takes too long, as it can with a route's regular expression that backtracks.</returns>
    private async ValueTask<HashSet<Reading>?> RouteEachAsync(HttpContext context, RequestReadings spellings)
    {
        var readings = new HashSet<Reading>();
        var started = Stopwatch.GetTimestamp();
        foreach (var method in spellings.Methods)
        {
            var isOverride = spellings.Overrides.Contains(method);
            var isGetForHead = spellings.Overrides.Length == 0 && method != spellings.Methods[0];
            var hasRoute = false;
            foreach (var (host, path) in spellings.HostsAndPaths)
            {
                var route = await endpoints.FindAsync(context, method, path, host);
                if (route is not null)
                {
                    hasRoute = true;
                    readings.Add(new Reading(route, method, isGetForHead));
                }

                if (Stopwatch.GetElapsedTime(started) > LongestSearch)
                {
                    return null;
                }
            }

            // Where no route vouches for an override, it gets no route's lighter rule.
            if (isOverride && !hasRoute)
            {
                readings.Add(new Reading(Route: null, method));
            }
        }

        return readings;
    }
}
