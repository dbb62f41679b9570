using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Unicode;

namespace Gateway.Cli.OpenApi;

/// <summary>A file for <c>Gateway:Include</c>. It has one line for each route, by id, so that a change of the document is a small diff.</summary>
internal static class RouteFile
{
    /// <summary>By this the command knows a file that it may write over.</summary>
    public const string Mark = "Written by `gateway routes from-openapi`.";

    private static readonly JsonSerializerOptions OneLine = new() { Encoder = JavaScriptEncoder.Create(UnicodeRanges.BasicLatin) };

    public static string Write(IEnumerable<Operation> routes, RouteTarget target)
    {
        var entries = routes.OrderBy(route => route.Id, StringComparer.Ordinal).Select(route => Entry(route.Id, RouteOf(route, target)));
        List<string> sections = [Section("Routes", entries)];
        if (target.Upstream is not null)
        {
            var destinations = new JsonObject { ["one"] = new JsonObject { ["Address"] = target.Upstream } };
            sections.Add(Section("Clusters", [Entry(target.Cluster, new JsonObject { ["Destinations"] = destinations })]));
        }

        string[] lines =
        [
            "{",
            $"  \"//\": \"{Mark} Edit the OpenAPI document, and run that again.\",",
            "  \"ReverseProxy\": {",
            string.Join(",\n", sections),
            "  }",
            "}\n",
        ];
        return string.Join('\n', lines);
    }

    private static string Section(string name, IEnumerable<string> entries) => $"    \"{name}\": {{\n{string.Join(",\n", entries)}\n    }}";

    private static string Entry(string id, JsonObject value) => $"      {JsonValue.Create(id).ToJsonString(OneLine)}: {value.ToJsonString(OneLine)}";

    private static JsonObject RouteOf(Operation operation, RouteTarget target)
    {
        var match = new JsonObject { ["Methods"] = new JsonArray(operation.Method), ["Path"] = operation.Path.ToPattern() };
        if (operation.Query.Length > 0)
        {
            match["QueryParameters"] = new JsonArray([.. operation.Query.Select(ConditionOf)]);
        }

        var route = new JsonObject { ["ClusterId"] = target.Cluster, ["Match"] = match };
        if (operation.Requirements.IsAnonymous)
        {
            route["AuthorizationPolicy"] = "anonymous";
        }

        var metadata = operation.Requirements.ToMetadata();
        if (metadata.Count > 0)
        {
            route["Metadata"] = metadata;
        }

        if (target.Prefix.Length > 0)
        {
            route["Transforms"] = new JsonArray(new JsonObject { ["PathRemovePrefix"] = target.Prefix });
        }

        return route;
    }

    private static JsonObject ConditionOf(QueryCondition condition)
    {
        if (condition.Value is null)
        {
            return new JsonObject { ["Name"] = condition.Name, ["Mode"] = "Exists" };
        }

        return new JsonObject { ["Name"] = condition.Name, ["Values"] = new JsonArray(condition.Value) };
    }
}
