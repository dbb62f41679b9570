using System.Globalization;
using System.Text.Json.Nodes;

namespace Gateway.Cli.OpenApi;

/// <summary>A document's <c>$ref</c> fields. Only those within the document are followed: nothing is fetched.</summary>
internal sealed class References(JsonObject document)
{
    public const string Name = "$ref";

    /// <summary>A path item's own fields, and then those that it takes from the items that it refers to.</summary>
    /// <exception cref="DocumentException">A reference leads out of the document, or to nothing.</exception>
    public Dictionary<string, JsonNode?> FieldsOf(JsonObject pathItem, string place)
    {
        var fields = new Dictionary<string, JsonNode?>();
        var seen = new HashSet<JsonObject>();

        // A circle ends where it began, with all the fields that it has.
        for (var item = pathItem; item is not null && seen.Add(item); item = Follow(item, place))
        {
            foreach (var (name, value) in item.Where(field => field.Key != Name))
            {
                fields.TryAdd(name, value);
            }
        }

        return fields;
    }

    /// <returns>One line for all that lead nowhere, or null if there are none.</returns>
    public string? DescribeBroken()
    {
        var broken = Holders(document).Where(holder => FaultIn(holder[Name]) is not null).ToList();
        if (broken is not [var first, ..])
        {
            return null;
        }

        var others = broken.Count > 1 ? $" The same goes for {broken.Count - 1:N0} more." : "";
        return $"{DocumentException.Quote(first.GetPath())}: {FaultIn(first[Name])}. No route depends on it.{others}";
    }

    private static string? TextOf(JsonNode? node) => node is JsonValue value && value.TryGetValue(out string? text) ? text : null;

    private static List<JsonObject> Holders(JsonNode root)
    {
        var holders = new List<JsonObject>();
        Visit(root);
        return holders;

        void Visit(JsonNode? node)
        {
            if (node is JsonArray items)
            {
                items.ToList().ForEach(Visit);
            }

            if (node is JsonObject fields)
            {
                if (TextOf(fields[Name]) is not null)
                {
                    holders.Add(fields);
                }

                fields.Select(field => field.Value).ToList().ForEach(Visit);
            }
        }
    }

    private static JsonNode? Step(JsonNode? parent, string escapedName)
    {
        var name = escapedName.Replace("~1", "/", StringComparison.Ordinal).Replace("~0", "~", StringComparison.Ordinal);
        if (parent is JsonArray items)
        {
            return int.TryParse(name, NumberStyles.None, CultureInfo.InvariantCulture, out var index) ? items.ElementAtOrDefault(index) : null;
        }

        return (parent as JsonObject)?[name];
    }

    private JsonObject? Follow(JsonObject item, string place)
    {
        if (!item.TryGetPropertyValue(Name, out var reference))
        {
            return null;
        }

        if (FaultIn(reference) is { } fault)
        {
            throw DocumentException.At(place, fault);
        }

        return Find(TextOf(reference) ?? "") as JsonObject ?? throw DocumentException.At(place, "its $ref leads to something that is no path item");
    }

    private string? FaultIn(JsonNode? reference)
    {
        var target = TextOf(reference) ?? "";

        // The address of another file may hold a password, so it is not repeated.
        if (target is not ['#', ..])
        {
            return "its $ref leads to another file, and nothing is fetched; bundle the files into one";
        }

        return Find(target) is null ? $"its $ref leads to {DocumentException.Quote(target)}, which is not in the document" : null;
    }

    private JsonNode? Find(string target)
    {
        var names = Uri.UnescapeDataString(target).Split('/');
        return names[0] == "#" ? names.Skip(1).Aggregate<string, JsonNode?>(document, Step) : null;
    }
}
