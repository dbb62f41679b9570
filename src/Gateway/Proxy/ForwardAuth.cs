using Gateway.Access;
using Gateway.Configuration;
using Gateway.Outcomes;
using Gateway.Proxy.Readings;

namespace Gateway.Proxy;

/// <summary>The two ends of a front proxy's question at <c>/auth</c>. Everything between them is the ordinary pipeline.</summary>
internal sealed class ForwardAuth(IdentityHeaders identityHeaders)
{
    public const string Path = "/auth";

    private const string NginxUrl = "X-Original-URL";

    /// <summary>Turns the question into the request that it is about.</summary>
    public static Result<RequestLine> Unwrap(IncomingRequest request)
    {
        if (request.Settings.Gateway.ForwardAuth.Proxy is not { } dialect)
        {
            return new Refusal(Outcome.NotFound, "Forward auth is off; set Gateway:ForwardAuth:Proxy");
        }

        if (dialect != FrontProxy.Envoy && request.Line.Target.Path != Path)
        {
            return Refusal.Of(Outcome.NotFound);
        }

        if (!request.FromTrustedProxy)
        {
            return Refusal.Forbidden("Only an address in Gateway:TrustedProxies may call /auth");
        }

        if (Read(request, dialect) is not { Method: { } method, Host: { } host, Target: ['/', ..] target })
        {
            return Refusal.Invalid(null, WhatMustBeSent(dialect));
        }

        var line = new RequestLine(method, RequestTarget.Parse(target));
        request.Log.Line = line;
        if (!HostReadings.IsWellFormed(host))
        {
            return Refusal.Invalid(null, "The host must be one name or address, with or without a port");
        }

        var forged = Forgeries.FindClaim(request.Headers, dialect == FrontProxy.Nginx ? NginxUrl : null, target)
            ?? Forgeries.FindMisplacedKey(request.Headers, host, line.Target, request.Settings);
        if (forged is not null)
        {
            return Refusal.Invalid(null, $"The request holds {forged}, which must not reach the backend; leave it out");
        }

        request.Context.Request.Method = method;
        request.Context.Request.QueryString = new QueryString(line.Target.Query);
        request.Headers.Host = host;

        // The router sets the path, once it has checked its spelling.
        request.Context.Request.Path = PathString.Empty;
        return line;
    }

    /// <summary>Every header is sent, empty ones too, so that the front proxy overwrites any that the client forged.</summary>
    public void Allow(IncomingRequest request, in Admission admission)
    {
        var response = request.Context.Response;
        response.StatusCode = StatusCodes.Status200OK;
        response.Headers.CacheControl = "no-store";
        identityHeaders.Write(request, admission, response.Headers, (headers, name, value) => headers[name] = value ?? "");

        // What is left once the key is out, for a front proxy to forward in place of the originals.
        response.Headers["X-Auth-Uri"] = admission.Request.Target.ToString();
        response.Headers["X-Auth-Authorization"] = request.Headers.Authorization.ToString();

        // Traefik copies a header only under its own name, and removes the request's where the reply has none.
        if (request.Settings.Gateway.ForwardAuth.Proxy == FrontProxy.Traefik)
        {
            response.Headers.Authorization = request.Headers.Authorization;
        }
    }

    // Each dialect reads only its own headers, since a front proxy passes on the others as its client wrote them.
    private static Question Read(IncomingRequest request, FrontProxy dialect)
    {
        string? One(string name) => request.Headers[name] is [{ Length: > 0 } value] ? value : null;

        return dialect switch
        {
            FrontProxy.Nginx when One(NginxUrl)?.Split('/', 4) is ["http:" or "https:", "", var host, var rest]
                => new Question(One("X-Original-Method"), host, $"/{rest}"),
            FrontProxy.Nginx => default,
            FrontProxy.Envoy => new Question(request.Line.Method, request.Headers.Host.ToString(), request.Line.Target.ToString()[Path.Length..]),
            _ => new Question(One("X-Forwarded-Method"), One("X-Forwarded-Host"), One("X-Forwarded-Uri")),
        };
    }

    private static string WhatMustBeSent(FrontProxy dialect) => dialect switch
    {
        FrontProxy.Nginx => "nginx must send X-Original-Method, and X-Original-URL with a scheme, a host and a path",
        FrontProxy.Envoy => "Envoy must append the path to /auth",
        _ => $"{dialect} must send X-Forwarded-Method, X-Forwarded-Host and X-Forwarded-Uri",
    };

    private readonly record struct Question(string? Method, string? Host, string? Target);
}
