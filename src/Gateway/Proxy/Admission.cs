using Gateway.Keys.Callers;
using Gateway.Proxy.Routing;

namespace Gateway.Proxy;

/// <summary>A request that has found its route, and has passed no check of its caller yet.</summary>
internal readonly record struct RoutedRequest(ScrubbedRequest Request, Rule Rule);

/// <summary>A request that may go to its backend.</summary>
/// <param name="Terms">Those of the caller that the backend is told about. Null on an anonymous route, and for a request that was let through unenforced.</param>
internal readonly record struct Admission(ScrubbedRequest Request, Rule Rule, TermsInForce? Terms)
{
    /// <summary>A CORS preflight that the gateway answers itself.</summary>
    public bool IsPreflight { get; init; }

    public RouteCaller? Caller => Terms?.Caller;

    public static Admission WithNoCaller(RoutedRequest routed) => new(routed.Request, routed.Rule, Terms: null);
}
