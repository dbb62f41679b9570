using System.Text.RegularExpressions;

namespace Gateway.Proxy.Backends;

/// <summary>The reply headers that hold URLs, and where in each of them a URL stands.</summary>
internal static partial class ReplyUrls
{
    private const string Refresh = "Refresh";
    private const string OperationLocation = "Operation-Location";

    public static bool AreIn(IHeaderDictionary headers) =>
        headers.Location.Count + headers.ContentLocation.Count + headers.Link.Count + headers[Refresh].Count + headers[OperationLocation].Count > 0;

    public static void Rewrite(IHeaderDictionary headers, PublicUrls urls)
    {
        void Each(string name, Func<string, string> rewrite)
        {
            if (headers[name] is { Count: > 0 } values)
            {
                headers[name] = values.Select(value => rewrite(value ?? "")).ToArray();
            }
        }

        Each("Location", urls.Rewrite);
        Each("Content-Location", urls.Rewrite);
        Each(OperationLocation, urls.Rewrite);
        Each("Link", value => InLinks(value, urls.Rewrite));
        Each(Refresh, value => RefreshUrl().Replace(value, url => urls.Rewrite(url.Value), count: 1));
    }

    /// <param name="exceptName">The gateway's own cookie for session affinity.</param>
    public static void RewriteCookies(IHeaderDictionary headers, PublicUrls urls, string? exceptName)
    {
        string Rewrite(string? cookie)
        {
            cookie ??= "";

            // Browsers drop a __Host- cookie whose path is anything but /.
            var keepsItsPath = cookie.StartsWith("__Host-", StringComparison.OrdinalIgnoreCase) || cookie.Split('=')[0] == exceptName;
            return keepsItsPath ? cookie : CookiePath().Replace(cookie, path => urls.RewriteCookiePath(path.Value));
        }

        headers.SetCookie = headers.SetCookie.Select(Rewrite).ToArray();
    }

    /// <summary>Changes each target in angle brackets. Parameters stay as they are, also a quoted one that holds brackets.</summary>
    public static string InLinks(string links, Func<string, string> rewrite) =>
        LinkParts().Replace(links, part => part.Groups["target"] is { Success: true } target ? $"<{rewrite(target.Value)}>" : part.Value);

    [GeneratedRegex("""<(?<target>[^<>]*)>|"([^"\\]|\\.)*("|\\?\z)""", RegexOptions.NonBacktracking | RegexOptions.Singleline)]
    private static partial Regex LinkParts();

    [GeneratedRegex("""(?<=\A[\d.\s]*[;,]\s*(url\s*=\s*)?['"]?)(https?:/)?/[^\s'"]*""", RegexOptions.IgnoreCase)]
    private static partial Regex RefreshUrl();

    [GeneratedRegex(@"(?<=;\s*path\s*=\s*)/[^;\s]*", RegexOptions.IgnoreCase)]
    private static partial Regex CookiePath();
}
