using Gateway.Access;
using Gateway.Configuration;
using Gateway.Keys;
using Gateway.Outcomes;
using Microsoft.AspNetCore.Http.Features;
using Yarp.ReverseProxy.Model;

namespace Gateway.Proxy;

/// <summary>Finds a request's route with ASP.NET Core's routing, under every reading of its path and its method.</summary>
internal sealed class Router
{
    private const int MaxOverrides = 4;

    private static readonly Refusal NoRoute = new(Outcome.NotFound, "No route matches this request");
    private static readonly Refusal Ambiguous = Refusal.Invalid(null, "Servers would not agree on what this path or method means; write it plainly");

    private readonly RequestDelegate _match;

    public Router(IServiceProvider services)
    {
        // Routing only picks the endpoint here. The forwarder runs it, once the checks have passed.
        var routing = new ApplicationBuilder(services).UseRouting();
        routing.Run(_ => Task.CompletedTask);
        routing.UseEndpoints(endpoints => endpoints.MapReverseProxy().Add(endpoint => endpoint.Metadata.Add(RoutePolicy.Of(endpoint.Metadata.OfType<RouteModel>().Single().Config))));
        _match = routing.Build();
    }

    public async ValueTask<Result<Rule>> MatchAsync(Exchange exchange, string method)
    {
        var (context, target) = (exchange.Context, exchange.Target);
        var plain = PathReadings.IsPlain(target.Path);
        if (exchange.Settings.Shape.IsIn(target.Path) || exchange.Settings.Shape.IsIn(method))
        {
            return Scrubber.KeyInPath;
        }

        if (!target.Path.StartsWith('/') || (!plain && (target.Path.AsSpan().ContainsAnyExceptInRange('!', '~') || target.Path.Contains("%00", StringComparison.Ordinal)))
            || target.Query.AsSpan().ContainsAnyExceptInRange('!', '~'))
        {
            return Refusal.Invalid(null, "The URL must be a path in printable ASCII, with all else percent-encoded");
        }

        // Kestrel reads an absolute URL by other rules, such as that it ends at a #. What is routed must be what is forwarded.
        if (!exchange.IsDelegated && context.Request.Path.Value != target.Path)
        {
            context.Request.Path = PathString.FromUriComponent(PathReadings.Resolve(target.Path));
        }

        // Over HTTP/2 a WebSocket opens with CONNECT, and the backend sees the GET that it stands for.
        var tunnel = HttpMethods.IsConnect(method) && context.Features.Get<IHttpExtendedConnectFeature>()?.IsExtendedConnect == true;
        var floor = tunnel || MethodReadings.IsUpgrade(context.Request.Headers) ? Scope.Write : Scope.Read;
        var meant = tunnel ? HttpMethods.Get : method;
        var overrides = MethodReadings.Overrides(exchange, method);
        var routedAs = meant;
        var route = await FindAsync(exchange, routedAs) ?? (tunnel ? await FindAsync(exchange, routedAs = method) : null);
        if ((exchange.Route = route) is null)
        {
            return NoRoute;
        }

        var rule = Rule.For(route!, Max(floor, Scopes.ForMethod(meant)));
        if (plain && overrides.Length == 0 && !HttpMethods.IsHead(method))
        {
            return rule;
        }

        var (path, strictest) = (context.Request.Path, await TightenAsync(exchange, rule, meant, overrides, floor));
        context.Request.Path = path;

        // Routing's last answer is the one that stays on the request. A reload may have changed it meanwhile.
        return strictest is null ? Ambiguous : ReferenceEquals(await FindAsync(exchange, routedAs), route) ? strictest.Value : await MatchAsync(exchange, method);
    }

    private static Scope Max(Scope first, Scope second) => first > second ? first : second;

    private async ValueTask<Rule?> TightenAsync(Exchange exchange, Rule rule, string method, string[] overrides, Scope floor)
    {
        // A front proxy forwards the path that it got, so there the dot segments would still reach the backend.
        if (!exchange.IsDelegated)
        {
            exchange.Target = exchange.Target with { Path = PathReadings.Resolve(exchange.Target.Path) };
        }

        if (overrides.Length > MaxOverrides || PathReadings.Of(exchange.Target.Path) is not { } paths)
        {
            return null;
        }

        // Most servers answer HEAD with the handler for GET.
        string[] methods = [method, .. overrides, .. overrides.Append(method).Any(HttpMethods.IsHead) ? [HttpMethods.Get] : Array.Empty<string>()];
        Rule? strictest = rule;
        foreach (var reading in methods)
        {
            var (needs, met) = (Max(floor, Scopes.ForMethod(reading)), (Rule?)null);
            foreach (var path in paths)
            {
                exchange.Context.Request.Path = new PathString(path);
                if (await FindAsync(exchange, reading) is { } other && (met = met is { } earlier ? earlier.And(Rule.For(other, needs)) : Rule.For(other, needs)) is null)
                {
                    return null;
                }
            }

            // Where no route vouches for an override, it gets no route's lighter rule.
            strictest = met is not { } found ? (overrides.Contains(reading) ? strictest?.AtLeast(needs) : strictest)
                : overrides.Length == 0 && reading != method ? strictest?.AndAsGet(found)
                : strictest?.And(found);
        }

        return strictest;
    }

    private async ValueTask<RoutePolicy?> FindAsync(Exchange exchange, string method)
    {
        var context = exchange.Context;
        if (context.GetEndpoint() is not null)
        {
            context.SetEndpoint(null);
            context.Request.RouteValues = [];
        }

        // Routing would match OPTIONS by the method that it asks about, and so past the routes that OPTIONS itself meets.
        var asked = HttpMethods.IsOptions(method) ? context.Request.Headers.AccessControlRequestMethod : default;
        if (asked.Count > 0)
        {
            context.Request.Headers.AccessControlRequestMethod = default;
        }

        context.Request.Method = method;
        try
        {
            await _match(context);
        }
        finally
        {
            context.Request.Method = exchange.Method;
            if (asked.Count > 0)
            {
                context.Request.Headers.AccessControlRequestMethod = asked;
            }
        }

        return context.GetEndpoint()?.Metadata.GetMetadata<RoutePolicy>();
    }
}
