using System.Text.Json;
using System.Text.Json.Nodes;
using Gateway.Configuration;
using Microsoft.OpenApi;
using Microsoft.OpenApi.Reader;

namespace Gateway.Cli.OpenApi;

/// <summary>
/// Reads only the parts of a document that routes depend on. So a fault in a schema stops nothing, and every fault that
/// the reader does find stops the conversion.
/// </summary>
internal sealed class RoutingParts(JsonObject document, List<string> notes)
{
    private const string Security = "security";
    private const string YamlMerge = "<<";

    private static readonly string[] OfDocument = ["swagger", "openapi", "basePath", "servers", Security];
    private static readonly string[] OfPathItem = ["servers"];
    private static readonly string[] OfOperation = ["operationId", "servers", Security];
    private static readonly string[] Methods = ["get", "put", "post", "delete", "options", "head", "patch", "trace"];
    private static readonly string[] Sections = ["info", "components", "paths", "requestBody", "responses", "externalDocs"];
    private static readonly string[] OperationsOfVendors = ["x-amazon-apigateway-any-method", "x-ms-paths"];

    private readonly References _references = new(document);

    /// <exception cref="DocumentException">One of those parts is at fault.</exception>
    public OpenApiDocument Read()
    {
        if (document.ContainsKey("openapi") && document.ContainsKey("basePath"))
        {
            throw DocumentException.At("the top", "basePath is Swagger 2's; in OpenAPI 3, write servers: [{ url: /v1 }]");
        }

        var parts = Keep(document, OfDocument, "the top");
        parts["info"] = new JsonObject { ["title"] = "", ["version"] = "" };
        parts["paths"] = KeepPaths();
        var read = ReadModel(parts);
        if (_references.DescribeBroken() is { } broken)
        {
            notes.Add(broken);
        }

        return read;
    }

    private static OpenApiDocument ReadModel(JsonObject parts)
    {
        var settings = new OpenApiReaderSettings { RuleSet = ValidationRuleSet.GetEmptyRuleSet(), LoadExternalRefs = false };
        try
        {
            var (model, diagnostic) = new OpenApiJsonReader().Read(parts, new Uri("urn:document"), settings);
            if (diagnostic?.Errors is [var error, ..])
            {
                throw new DocumentException(DocumentException.Quote($"{error.Pointer} {error.Message}".Trim().TrimEnd('.')));
            }

            return model ?? throw new DocumentException("it is not an OpenAPI document");
        }
        catch (Exception error) when (error is OpenApiUnsupportedSpecVersionException or OpenApiException)
        {
            throw new DocumentException("its version is not one of Swagger 2.0, OpenAPI 3.0 and OpenAPI 3.1");
        }
        catch (Exception error) when (error is FormatException or InvalidOperationException or ArgumentException)
        {
            throw new DocumentException($"its version, servers or basePath cannot be read: {DocumentException.Quote(error.Message).TrimEnd('.')}");
        }
    }

    // The reader takes any other shape for no security field at all, and the document's own may be the empty list.
    private static bool IsListOfRequirements(JsonNode? security) => security is JsonArray requirements && requirements.All(IsRequirement);

    private static bool IsRequirement(JsonNode? requirement) => requirement is JsonObject schemes && schemes.All(scheme => IsListOfTexts(scheme.Value));

    private static bool IsListOfTexts(JsonNode? scopes) => scopes is JsonArray list && list.All(scope => scope?.GetValueKind() == JsonValueKind.String);

    private static bool IsListOfServers(JsonNode? servers) =>
        servers is JsonArray list && list.All(server => server is JsonObject fields && fields["url"]?.GetValueKind() == JsonValueKind.String);

    private static string? FaultInKept(string name, JsonNode? value) => name switch
    {
        Security when !IsListOfRequirements(value) => "security must be a list such as [{ oauth: [invoices:read] }], or [] for none",
        "servers" when !IsListOfServers(value) => "servers must be a list such as [{ url: /v1 }]",
        "basePath" or "operationId" when value is not JsonValue => $"{name} must be text",
        _ => null,
    };

    // A field that is passed over could be the one that guards an operation.
    private static string? FaultInLeftOut(string name, string[] wanted)
    {
        if (name == YamlMerge)
        {
            return "OpenAPI has no merging by <<; write those fields out";
        }

        if (name == References.Name)
        {
            return "only a whole path can be a $ref; bundle the files into one";
        }

        if (name == Security)
        {
            return "security belongs in an operation, or at the top";
        }

        var meant = Array.Find(wanted, known => Spelling.IsOneSlipFrom(name, known));
        var isExtension = name.StartsWith("x-", StringComparison.OrdinalIgnoreCase);
        return meant is null || isExtension ? null : $"there is no field {DocumentException.Quote(name)}; did you mean {meant}?";
    }

    // One space too many puts a field into the section above it.
    private static string? FaultWithin(string name, JsonNode? value)
    {
        var inner = Sections.Contains(name) ? value as JsonObject : null;
        var misplaced = inner?.Select(field => field.Key).FirstOrDefault(key => key == Security || Extensions.Names.Contains(key));
        return misplaced is null ? null : $"{misplaced} has no effect within {name}; move it out by one level";
    }

    private JsonObject KeepPaths()
    {
        var kept = new JsonObject();
        var paths = document["paths"] as JsonObject ?? throw new DocumentException("it has no paths");
        foreach (var (path, item) in paths.Where(path => !path.Key.StartsWith("x-", StringComparison.Ordinal)))
        {
            var place = DocumentException.Quote(path);
            if (path == References.Name)
            {
                throw DocumentException.At("paths", "it is a $ref, and nothing is fetched; bundle the files into one");
            }

            if (path is not ['/', ..])
            {
                throw DocumentException.At(place, "a path must start with /");
            }

            var fields = item as JsonObject ?? throw DocumentException.At(place, "a path must hold its operations, such as get");
            kept[path] = KeepPathItem(_references.FieldsOf(fields, place), place);
        }

        return kept;
    }

    private JsonObject KeepPathItem(Dictionary<string, JsonNode?> fields, string path)
    {
        var kept = Keep(fields, OfPathItem, path);
        foreach (var (name, value) in fields.Where(field => !field.Key.StartsWith("x-", StringComparison.OrdinalIgnoreCase)))
        {
            if (Methods.Contains(name))
            {
                var place = $"{name.ToUpperInvariant()} {path}";
                var operation = value as JsonObject ?? throw DocumentException.At(place, "an operation must hold its fields, such as responses");
                kept[name] = Keep(operation, OfOperation, place);
            }
            else if (value is JsonObject && name != "parameters")
            {
                throw DocumentException.At(path, $"{DocumentException.Quote(name)} is not one of OpenAPI's methods; {Spelling.Suggest(name, Methods)}");
            }
        }

        return kept;
    }

    private JsonObject Keep(IEnumerable<KeyValuePair<string, JsonNode?>> fields, string[] wanted, string place)
    {
        var kept = new JsonObject();
        foreach (var (name, value) in fields)
        {
            var isWanted = wanted.Contains(name);
            var fault = isWanted ? FaultInKept(name, value) : FaultInLeftOut(name, wanted) ?? FaultWithin(name, value);
            if ((fault ?? Extensions.FaultInName(name)) is { } remedy)
            {
                throw DocumentException.At(place, remedy);
            }

            if (isWanted || Extensions.Names.Contains(name))
            {
                kept[name] = value?.DeepClone();
            }

            if (OperationsOfVendors.Contains(name))
            {
                notes.Add($"{place}: {name} is not OpenAPI's own, and gets no route.");
            }
        }

        return kept;
    }
}
