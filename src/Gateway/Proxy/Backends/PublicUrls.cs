using System.Text.RegularExpressions;

namespace Gateway.Proxy.Backends;

/// <summary>Turns a URL that names a destination into the one that the client would use for the same thing.</summary>
/// <param name="destination">The destination's address, which may have a path.</param>
/// <param name="sentHost">The Host header that it got, where that was not its own address.</param>
/// <param name="backendPath">What it was asked for, under that address.</param>
/// <param name="clientOrigin">The scheme and host that the client used. Null to leave URLs with a host alone.</param>
/// <param name="clientPath">What the client asked for.</param>
internal sealed partial class PublicUrls(string destination, string? sentHost, string backendPath, string? clientOrigin, string clientPath)
{
    private readonly Uri _destination = new(destination);

    /// <summary>A URL with no host is taken to name the destination too.</summary>
    public bool RewritesPaths { get; init; }

    /// <returns>The same text, unless the URL names the destination.</returns>
    public string Rewrite(string url)
    {
        if (RewritesPaths && IsPath(url))
        {
            return RewritePath(url);
        }

        if (clientOrigin is null || AbsoluteUrl().Match(url) is not { Success: true, Groups: var parts })
        {
            return url;
        }

        var scheme = parts["scheme"].Success ? parts["scheme"].Value : _destination.Scheme;
        if (!Uri.TryCreate($"{scheme}://{parts["authority"].Value}", UriKind.Absolute, out var named) || !IsDestination(named, clientOrigin))
        {
            return url;
        }

        // Outside the destination's own path lies what the gateway does not serve.
        var path = parts["path"].Value;
        return IsUnder(_destination.AbsolutePath.TrimEnd('/'), path) ? clientOrigin + ToClientPath(path) + parts["rest"].Value : url;
    }

    /// <summary>For a cookie's Path, where /shop covers all that /shop/ does, and the route's own path too.</summary>
    public string RewriteCookiePath(string path)
    {
        var rewritten = IsPath(path) ? RewritePath(path) : path;
        if (rewritten == path)
        {
            return path;
        }

        // Part of the prefix may be the client's own text, which must not start another attribute.
        var inert = rewritten.Replace(";", "%3B", StringComparison.Ordinal);
        return inert.Length > 1 ? inert.TrimEnd('/') : inert;
    }

    // Browsers read what follows // or /\ as a host.
    private static bool IsPath(string url) => url is ['/'] or ['/', not ('/' or '\\'), ..];

    private string RewritePath(string url)
    {
        var pathEnd = url.AsSpan().IndexOfAny('?', '#');
        var path = pathEnd < 0 ? url : url[..pathEnd];
        var ofClient = ToClientPath(path);
        if (ofClient.Length == 0)
        {
            ofClient = "/";
        }

        return IsPath(ofClient) ? ofClient + url[path.Length..] : url;
    }

    [GeneratedRegex(@"\A((?<scheme>https?):)?//(?<authority>[A-Za-z0-9._:\[\]-]+)(?<path>/[^?#]*)?(?<rest>[?#].*)?\z", RegexOptions.IgnoreCase | RegexOptions.Singleline)]
    private static partial Regex AbsoluteUrl();

    private static bool IsSameHost(Uri first, Uri second) => first.Host == second.Host || (IsLocalhost(first) && IsLocalhost(second));

    private static bool IsLocalhost(Uri url) => url.Host is "localhost" or "127.0.0.1" or "[::1]";

    private static bool IsUnder(string prefix, string path) => $"{path}/".StartsWith($"{prefix}/", StringComparison.Ordinal);

    private bool IsDestination(Uri named, string origin)
    {
        // A backend that heeds X-Forwarded-Proto writes the client's scheme. Any third one is a deliberate move.
        var hasExpectedScheme = named.Scheme == _destination.Scheme || origin.StartsWith($"{named.Scheme}:", StringComparison.Ordinal);
        var hasItsPort = named.Port == _destination.Port || (named.IsDefaultPort && _destination.IsDefaultPort);
        if (!hasExpectedScheme)
        {
            return false;
        }

        if (hasItsPort && IsSameHost(named, _destination))
        {
            return true;
        }

        // One that is already the client's may be meant for another route. nginx adds its own port to the Host that it got.
        var isPublic = Uri.TryCreate(origin, UriKind.Absolute, out var client) && IsSameHost(named, client) && named.Authority == client.Authority;
        if (isPublic || !Uri.TryCreate($"{named.Scheme}://{sentHost}", UriKind.Absolute, out var sent))
        {
            return false;
        }

        return named.Host == sent.Host && (hasItsPort || named.Port == sent.Port);
    }

    // The two paths of this request end alike. What comes before that is what the route replaced.
    private string ToClientPath(string path)
    {
        var ofClient = clientPath.TrimEnd('/').Split('/').AsSpan();
        var ofBackend = (_destination.AbsolutePath.TrimEnd('/') + backendPath).TrimEnd('/').Split('/').AsSpan();
        while (ofClient.Length > 1 && ofBackend.Length > 1 && ofClient[^1] == ofBackend[^1])
        {
            ofClient = ofClient[..^1];
            ofBackend = ofBackend[..^1];
        }

        var backendPrefix = string.Join('/', ofBackend);
        return IsUnder(backendPrefix, path) ? string.Join('/', ofClient) + path[backendPrefix.Length..] : path;
    }
}
