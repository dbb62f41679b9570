using Gateway.Configuration;
using Gateway.Outcomes;

namespace Gateway.Cli.OpenApi;

/// <summary>The routes of one OpenAPI document.</summary>
/// <param name="Text">The file that holds them.</param>
/// <param name="Notes">Where a route is not just what its operation says.</param>
internal sealed record Conversion(string Text, int Operations, IReadOnlyList<Operation> Routes, IReadOnlyList<string> Notes)
{
    /// <exception cref="DocumentException">Names the place that is at fault.</exception>
    public static Conversion Of(string documentText, RouteTarget target)
    {
        var notes = new List<string>();
        var document = new RoutingParts(DocumentText.Parse(documentText), notes).Read();
        var operations = new OperationReader(document, target, notes).ReadAll();
        if (operations.Count == 0)
        {
            throw new DocumentException("its paths have no operations");
        }

        var resolved = new Overlaps(target.Cluster, notes).Resolve(operations);
        Operation[] routes = [.. RouteIds.MakeDistinct(resolved, notes)];
        return new Conversion(RouteFile.Write(routes, target), operations.Count, routes, [.. notes.Distinct()]);
    }

    /// <summary>Holds the file to every rule of the settings, so that none is written which the gateway would refuse.</summary>
    /// <returns>The warnings of the settings.</returns>
    public async Task<IReadOnlyList<string>> ValidateAsync(RouteTarget target)
    {
        if (Text.Length > SettingsSource.MaxMegabytes << 20)
        {
            throw new DocumentException($"its routes are larger than the limit of {SettingsSource.MaxMegabytes} MB for one file; split it");
        }

        var anyCluster = new Dictionary<string, string> { [$"ReverseProxy:Clusters:{target.Cluster}:Destinations:one:Address"] = "http://localhost" };
        var source = new SettingsSource(File: null, new Dictionary<string, string>()) { Flags = anyCluster };
        try
        {
            return (await Snapshot.LoadAsync(source, Text)).Warnings;
        }
        catch (ExpectedFailureException error)
        {
            // The first line only counts the problems.
            throw new DocumentException($"it makes a route that is not valid: {error.Message.Split('\n')[1].Trim()}");
        }
    }
}
