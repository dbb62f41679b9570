using System.Text.RegularExpressions;

namespace Gateway.Tests.Manual;

/// <summary>Compares a page's replies with real ones. It learns which real value each of the page's random ones stands for.</summary>
internal sealed class ShownReplies
{
    private const string More = "...";

    private static readonly string[] RandomFields = ["id", "created_by", "token", "request_id", "url", "sha256", "pseudonym"];

    private readonly Dictionary<string, string> _realByShown = [];

    public string WithRealValues(string shown) => _realByShown.Aggregate(shown, (text, value) => text.Replace(value.Key, value.Value));

    public bool Match(string shown, string real)
    {
        if (!shown.StartsWith('{'))
        {
            return shown.Trim() == real.ReplaceLineEndings("\n").Trim();
        }

        var json = shown.Replace($"{More}}}", $"\"{More}\":0}}").Replace($"{More}]", $"\"{More}\"]");
        return Match(JsonNode.Parse(json), JsonNode.Parse(real), field: "");
    }

    private bool Match(JsonNode? shown, JsonNode? real, string field) => (shown, real) switch
    {
        (JsonObject fields, JsonObject realFields) => Match(fields, realFields),
        (JsonArray items, JsonArray realItems) => Match(items, realItems),
        _ when shown?.GetValueKind() == System.Text.Json.JsonValueKind.String => Match($"{shown}", $"{real}", field),
        _ => JsonNode.DeepEquals(shown, real),
    };

    private bool Match(JsonObject shown, JsonObject real)
    {
        var isWhole = !shown.Remove(More);
        var hasOthers = real.Count > shown.Count;
        return isWhole != hasOthers && shown.All(field => real.TryGetPropertyValue(field.Key, out var value) && Match(field.Value, value, field.Key));
    }

    private bool Match(JsonArray shown, JsonArray real)
    {
        var isWhole = shown.LastOrDefault()?.ToString() != More;
        var items = isWhole ? [.. shown] : shown.SkipLast(1).ToArray();
        var hasRightCount = isWhole ? real.Count == items.Length : real.Count > items.Length;
        return hasRightCount && items.Zip(real).All(pair => Match(pair.First, pair.Second, field: ""));
    }

    private bool Match(string shown, string real, string field)
    {
        var looksRandom = Regex.IsMatch(shown, @"[\w-]{12}");
        if (RandomFields.Contains(field) && looksRandom && shown.Length == real.Length)
        {
            _realByShown.TryAdd(shown, real);
        }

        return _realByShown.GetValueOrDefault(shown, shown) == real;
    }
}
