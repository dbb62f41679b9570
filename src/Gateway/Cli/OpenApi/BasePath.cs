using System.Text.RegularExpressions;
using Microsoft.OpenApi;

namespace Gateway.Cli.OpenApi;

/// <summary>The path that a document's servers put before each operation's own.</summary>
internal static partial class BasePath
{
    /// <returns>The path of each server, and of each value that its variables list. The first is the default.</returns>
    public static string[] AllOf(IEnumerable<OpenApiServer> servers) => [.. servers.SelectMany(UrlsOf).Select(PathOf).Distinct().DefaultIfEmpty("")];

    private static IEnumerable<string> UrlsOf(OpenApiServer server)
    {
        yield return UrlWith(server, name: "", value: "");
        foreach (var (name, variable) in server.Variables ?? new Dictionary<string, OpenApiServerVariable>())
        {
            foreach (var value in variable?.Enum ?? [])
            {
                yield return UrlWith(server, name, value);
            }
        }
    }

    // A variable with no default stays, and so becomes a parameter.
    private static string UrlWith(OpenApiServer server, string name, string value) => Variable().Replace(server.Url ?? "", found =>
    {
        var variable = found.Groups[1].Value;
        if (variable == name)
        {
            return value;
        }

        return server.Variables?.TryGetValue(variable, out var declared) == true ? declared?.Default ?? found.Value : found.Value;
    });

    private static string PathOf(string url)
    {
        var path = Origin().Replace(url.Trim(), "").Split('?', '#')[0];
        var segments = path.Split('/').Where(segment => segment is not ("" or "."));
        return string.Concat(segments.Select(segment => $"/{segment}"));
    }

    [GeneratedRegex(@"\{([^{}]+)\}")]
    private static partial Regex Variable();

    // Also a host whose scheme was left out, and a variable that stands for both.
    [GeneratedRegex(@"^([^/]*:)?//[^/]*|^(localhost[^/]*|\{[^/]*|[^/.]+\.[A-Za-z][^/]*)")]
    private static partial Regex Origin();
}
