using Gateway.Access;
using Gateway.Configuration;
using Gateway.Outcomes;

namespace Gateway.Proxy;

/// <summary>The two ends of a front proxy's question at <c>/auth</c>. Everything between them is the ordinary pipeline.</summary>
internal sealed class ForwardAuth(Identity identity)
{
    public const string Path = "/auth";

    /// <summary>Turns the question into the request that it is about.</summary>
    public static Refusal? Unwrap(Exchange exchange)
    {
        var (request, dialect) = (exchange.Context.Request, exchange.Settings.Gateway.ForwardAuth.Proxy);
        if (dialect is null || (dialect != FrontProxy.Envoy && exchange.Target.Path != Path))
        {
            return new Refusal(Outcome.NotFound, dialect is null ? "Forward auth is off; set Gateway:ForwardAuth:Proxy" : null);
        }

        if (!exchange.FromTrustedProxy)
        {
            return Refusal.Forbidden("Only an address in Gateway:TrustedProxies may call /auth");
        }

        // Each dialect reads only its own headers, since a front proxy passes on the others as its client wrote them.
        string? One(string name) => request.Headers[name] is [{ Length: > 0 } value] ? value : null;
        var (method, host, target) = dialect switch
        {
            FrontProxy.Nginx => One("X-Original-URL")?.Split('/', 4) is ["http:" or "https:", "", var authority, var rest] ? (One("X-Original-Method"), authority, $"/{rest}") : default,
            FrontProxy.Envoy => (exchange.Method, request.Headers.Host.ToString(), exchange.Target.ToString()[Path.Length..]),
            _ => (One("X-Forwarded-Method"), One("X-Forwarded-Host"), One("X-Forwarded-Uri")),
        };
        if (method is null || host is null || target is not ['/', ..] || target.Contains("%00", StringComparison.Ordinal))
        {
            return Refusal.Invalid(null, dialect switch
            {
                FrontProxy.Nginx => "nginx must send X-Original-Method, and X-Original-URL with a scheme, a host and a path",
                FrontProxy.Envoy => "Envoy must append the path to /auth",
                _ => $"{dialect} must send X-Forwarded-Method, X-Forwarded-Host and X-Forwarded-Uri",
            });
        }

        exchange.Method = request.Method = method;
        exchange.Target = RequestTarget.Parse(target);
        request.Headers.Host = host;
        request.Path = PathString.FromUriComponent(exchange.Target.Path);
        request.QueryString = new QueryString(exchange.Target.Query);
        return null;
    }

    /// <summary>Every header is sent, empty ones too, so that the front proxy overwrites any that the client forged.</summary>
    public void Allow(Exchange exchange)
    {
        var response = exchange.Context.Response;
        response.StatusCode = StatusCodes.Status200OK;
        response.Headers.CacheControl = "no-store";
        identity.Describe(exchange, response.Headers, (headers, name, value) => headers[name] = value ?? "");

        // What is left once the key is out, for a front proxy to forward in place of the originals.
        response.Headers["X-Auth-Uri"] = exchange.Target.ToString();
        response.Headers["X-Auth-Authorization"] = exchange.Context.Request.Headers.Authorization.ToString();
    }
}
