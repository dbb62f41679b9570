using System.Text.Json;
using System.Text.Json.Nodes;
using Gateway.Configuration;
using Microsoft.OpenApi;
using Microsoft.OpenApi.YamlReader;
using SharpYaml;
using SharpYaml.Serialization;

namespace Gateway.Cli.OpenApi;

/// <summary>Reads JSON or YAML, whatever the file is named.</summary>
internal static class DocumentText
{
    public const int MaxMegabytes = 32;

    // The reader's own limit is 5,000, which a document that shares its replies by anchors soon passes.
    private const int MaxNodesFromAliases = 1_000_000;

    static DocumentText() => YamlConverter.MaxAliasExpansionNodeCount = MaxNodesFromAliases;

    /// <exception cref="DocumentException">It is neither, or not an OpenAPI document.</exception>
    public static JsonObject Parse(string text)
    {
        var lines = text.Replace("\r\n", "\n", StringComparison.Ordinal).Replace('\r', '\n');
        var isJson = lines.AsSpan().TrimStart() is ['{' or '[' or '/', ..];
        var root = isJson ? ParseJson(lines) : ParseYaml(lines);
        if (root is JsonObject document && (document.ContainsKey("openapi") || document.ContainsKey("swagger")))
        {
            return document;
        }

        throw new DocumentException("it is not an OpenAPI document, which has an openapi or a swagger field at its top");
    }

    private static JsonNode? ParseJson(string text)
    {
        try
        {
            var root = JsonNode.Parse(text, documentOptions: TextFile.LenientJson with { AllowDuplicateProperties = false });

            // Strings are read only when they are asked for, and one with a broken escape would fail far from here.
            _ = root?.ToJsonString();
            return root;
        }
        catch (JsonException error)
        {
            var cause = error.LineNumber is null ? error.Message : TextFile.Describe(error);
            throw new DocumentException($"it is not valid JSON: {DocumentException.Quote(cause).TrimEnd('.')}");
        }
        catch (Exception error) when (error is InvalidOperationException or ArgumentException)
        {
            throw new DocumentException("it is not valid JSON: a string has a broken \\u escape");
        }
    }

    private static JsonNode? ParseYaml(string text)
    {
        try
        {
            var stream = new YamlStream();
            stream.Load(new StringReader(text));
            var documents = stream.Documents.Where(document => document.RootNode is not YamlScalarNode { Value: null or "" }).ToArray();
            if (documents.Length > 1)
            {
                throw DocumentException.At($"line {documents[1].RootNode.Start.Line + 1}", "a second document starts here; keep one in a file");
            }

            return documents.FirstOrDefault()?.ToJsonNode();
        }
        catch (YamlException error)
        {
            // Its message starts with the place, counted from 0.
            var cause = DocumentException.Quote(error.Message.Split("): ", 2)[^1]).TrimEnd('.');
            throw new DocumentException($"it is not valid YAML: line {error.Start.Line + 1}: {cause}");
        }
        catch (Exception error) when (error is OpenApiException or OpenApiReaderException or ArgumentException or InvalidOperationException or FormatException)
        {
            throw new DocumentException($"it is not valid YAML: {DocumentException.Quote(error.Message).TrimEnd('.')}");
        }
    }
}
