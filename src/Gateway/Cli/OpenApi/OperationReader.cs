using Gateway.Permissions;
using Microsoft.OpenApi;

namespace Gateway.Cli.OpenApi;

/// <summary>Gives each operation of a document its path and its requirements.</summary>
internal sealed class OperationReader(OpenApiDocument document, RouteTarget target, List<string> notes)
{
    // For each operation that names schemes and no scope, the names of those schemes.
    private readonly SortedSet<string> _schemesWithoutScopes = new(StringComparer.Ordinal);

    public List<Operation> ReadAll()
    {
        var operations = new List<Operation>();
        foreach (var (path, item) in document.Paths)
        {
            foreach (var (method, operation) in item.Operations ?? [])
            {
                operations.Add(Read(method.Method.ToUpperInvariant(), path, item, operation));
            }
        }

        if (_schemesWithoutScopes.Count > 1)
        {
            var schemes = DocumentException.Quote(string.Join("; ", _schemesWithoutScopes));
            notes.Add($"Operations differ in their security schemes, and name no scopes: {schemes}. "
                + "One key opens them all. To keep them apart, give them scopes or x-gateway-scope.");
        }

        return operations;
    }

    private Operation Read(string method, string written, IOpenApiPathItem item, OpenApiOperation operation)
    {
        var place = $"{method} {DocumentException.Quote(written)}";

        // A path can stand only once in a document, so some add a ? or a # to give it a second operation.
        var pathAndQuery = written.Split('#')[0].Split('?', 2);
        var path = ReadPath(BasePathOf(item, operation) + pathAndQuery[0], place);
        var query = QueryCondition.ParseAll(pathAndQuery.ElementAtOrDefault(1) ?? "");

        var extensions = new Extensions([operation.Extensions, item.Extensions, document.Extensions], place);
        var requirements = extensions.AddTo(ReadSecurity(operation.Security ?? document.Security, place), isOperationsOwn: operation.Security is not null);
        var id = RouteIds.Of(target.Cluster, operation.OperationId, method, written);
        return new Operation(id, place, method, path, query, requirements);
    }

    private string BasePathOf(IOpenApiPathItem item, OpenApiOperation operation)
    {
        IList<OpenApiServer>?[] nearestFirst = [operation.Servers, item.Servers, document.Servers];
        var paths = BasePath.AllOf(Array.Find(nearestFirst, servers => servers is { Count: > 0 }) ?? []);
        if (paths is [var first, var second, ..])
        {
            notes.Add($"The servers have more than one base path. Routes get {Show(first)}, and not {Show(second)}.");
        }

        if (paths[0].Length > 0 && target.Upstream?.TrimEnd('/').EndsWith(paths[0], StringComparison.OrdinalIgnoreCase) == true)
        {
            notes.Add($"The routes have the base path {Show(paths[0])}, and --upstream ends with it, so the backend gets it twice. Leave it out of --upstream.");
        }

        return paths[0];

        static string Show(string path) => path.Length == 0 ? "/" : DocumentException.Quote(path);
    }

    private PathTemplate ReadPath(string text, string place)
    {
        try
        {
            var path = PathTemplate.Parse(target.Prefix + text);
            if (path.Segments.Any(segment => segment.AsksForManySegments))
            {
                notes.Add($"{place}: a parameter stands for one segment, as in OpenAPI. For longer paths, write a route with {{**rest}}.");
            }

            if (path.Segments.Any(segment => segment.LooksLikeAParameter))
            {
                notes.Add($"{place}: a * or a :name matches only that very text, as in OpenAPI. Write a parameter as {{name}}.");
            }

            return path;
        }
        catch (FormatException error)
        {
            throw DocumentException.At(place, error.Message);
        }
    }

    /// <param name="choices">Any one of them is enough for the document. Null where it does not say.</param>
    private Requirements ReadSecurity(IList<OpenApiSecurityRequirement>? choices, string place)
    {
        if (choices is null)
        {
            return new Requirements();
        }

        if (choices.Count == 0)
        {
            return new Requirements { IsAnonymous = true };
        }

        if (choices.Any(choice => choice.Count == 0))
        {
            notes.Add($"{place} may be called without credentials, by its security. Its route needs a key: only security: [] is anonymous.");
        }

        var scopesOfEach = choices.Select(choice => ScopesOf(choice, place)).ToArray();
        string[] all = [.. scopesOfEach.SelectMany(scopes => scopes).Distinct().Order(StringComparer.Ordinal)];
        if (scopesOfEach.Any(scopes => scopes.Length < all.Length))
        {
            notes.Add($"{place} offers a choice of requirements. Its route needs them all: {string.Join(", ", all)}.");
        }

        if (all.Length == 0)
        {
            var schemes = choices.SelectMany(choice => choice.Keys).Select(scheme => scheme.Reference.Id).Distinct();
            _schemesWithoutScopes.Add(string.Join(", ", schemes.Order(StringComparer.Ordinal).DefaultIfEmpty("none")));
        }

        return new Requirements { Permissions = all };
    }

    private string[] ScopesOf(OpenApiSecurityRequirement choice, string place)
    {
        var scopes = choice.Values.SelectMany(ofScheme => ofScheme).Distinct().ToList();
        if (scopes.Remove(Permission.None))
        {
            notes.Add($"The scope {Permission.None} is taken to mean that no permission is needed.");
        }

        foreach (var scope in scopes)
        {
            var fault = Permission.IsWildcard(scope) ? "ends in *, and a route must name each permission" : Permission.FaultInGrant(scope);
            if (fault is not null)
            {
                throw DocumentException.At(place, $"the scope \"{DocumentException.Quote(scope)}\" cannot be a permission: it {fault}");
            }
        }

        return [.. scopes];
    }
}
