using System.Text.RegularExpressions;
using Gateway.Store;

namespace Gateway.Cli.OpenApi;

/// <summary>Bills and keys name routes, so an id must not depend on the order of operations, or on their number.</summary>
internal static partial class RouteIds
{
    private const int MaxLength = 150;
    private const int DigestLength = 6;

    /// <summary>It starts with the cluster, so that the documents of two teams can both have a listUsers.</summary>
    public static string Of(string cluster, string? operationId, string method, string path)
    {
        var name = Plain(operationId ?? "");
        if (name.Length == 0)
        {
            name = Plain($"{method.ToLowerInvariant()} {path}");
        }

        var id = $"{Plain(cluster)}.{name}";
        return id.Length <= MaxLength ? id : WithDigest(id[..MaxLength], id);
    }

    /// <summary>For the requests that two operations share.</summary>
    public static string OfShared(string cluster, string method, PathTemplate path) => Of(cluster, $"shared {method.ToLowerInvariant()} {path.ToPattern()}", method, "");

    /// <summary>Where routes share an id, each gets a digest of what it matches.</summary>
    public static IEnumerable<Operation> MakeDistinct(List<Operation> routes, List<string> notes)
    {
        foreach (var namesakes in routes.GroupBy(route => route.Id, StringComparer.OrdinalIgnoreCase))
        {
            var isShared = namesakes.Count() > 1;
            if (isShared)
            {
                var places = Operation.NameAll([.. namesakes]);
                notes.Add($"{places} would share the id {namesakes.Key}, so each gets a suffix. Give each an operationId of its own.");
            }

            foreach (var route in namesakes)
            {
                yield return isShared ? route with { Id = WithDigest(route.Id, $"{route.Address} {route.QueryShape}") } : route;
            }
        }
    }

    private static string WithDigest(string id, string source) => $"{id}-{Digest.Of(source)[..DigestLength]}";

    private static string Plain(string text) => NotPlain().Replace(text, "-").Trim('-');

    [GeneratedRegex(@"[^\p{L}\p{Nd}_.]+")]
    private static partial Regex NotPlain();
}
