using System.Text.RegularExpressions;
using Gateway.Access;
using Gateway.Configuration.Routes;
using Gateway.Keys;
using Gateway.Keys.Caching;

namespace Gateway.Dashboard;

/// <summary>A command that tries a new key on a route that it may read.</summary>
/// <param name="listenerUrl">Where the Proxy listener is bound.</param>
internal sealed partial class CurlLine(Func<string> listenerUrl)
{
    /// <summary>Names a host in the URL of a listener that is bound to every interface.</summary>
    public static string WithHost(string url, string host) => AnyHost().Replace(url, _ => host);

    public string For(IncomingRequest incoming, IssuedKey issued)
    {
        var key = new CachedKey(issued.Key, owner: null);
        var route = incoming.Settings.Routes
            .Where(route => MayRead(key, route))
            .MinBy(route => (route.Permissions.Length > 0, NeedsHost(route), NeedsParameter(route), route.Scope));
        var path = route?.Config.Match.Path?.Split('{')[0].Trim('/');
        var origin = incoming.Settings.Gateway.Dashboard.ProxyUrl is { Length: > 0 } set
            ? set
            : WithHost(listenerUrl(), incoming.Context.Request.Host.Host);
        var url = $"{origin.TrimEnd('/')}/{path}".Replace("'", "%27", StringComparison.Ordinal);
        return $"curl -H 'Authorization: Bearer {issued.Token.Reveal()}' '{url}'";
    }

    private static bool MayRead(CachedKey key, RoutePolicy route)
    {
        var takesGet = route.Config.Match.Methods?.Any(HttpMethods.IsGet) != false;
        var needsMoreScope = route.Scope > key.Record.Scope;
        var takesKey = route.Takes(RoutePolicy.KeyCredential) && (!key.IsTest || route.TestCluster is not null);
        return takesGet && takesKey && !route.IsAnonymous && !needsMoreScope && key.AllowsRoute(route.Id);
    }

    private static bool NeedsHost(RoutePolicy route) => route.Config.Match.Hosts?.Count > 0;

    // A catch-all may stay empty.
    private static bool? NeedsParameter(RoutePolicy route) => route.Config.Match.Path?.Replace("{*", "", StringComparison.Ordinal).Contains('{');

    [GeneratedRegex(@"(?<=://)(\*|\+|0\.0\.0\.0|\[::\])(?=:|$)")]
    private static partial Regex AnyHost();
}
