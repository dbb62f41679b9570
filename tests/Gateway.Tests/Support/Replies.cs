namespace Gateway.Tests.Support;

internal static class Replies
{
    // A later release may add fields. A series ends with the step under way, so only its steps with requests compare.
    public static void AssertKept(JsonNode? before, JsonNode? after)
    {
        static List<JsonNode?> Filled(JsonNode list) => [.. list.AsArray().Where(item => item is not JsonObject point || (int?)point["total"] != 0)];

        if (before is JsonObject fields)
        {
            Assert.All(fields, field => AssertKept(field.Value, after![field.Key]));
        }
        else if (before is JsonArray)
        {
            Assert.Equal(Filled(before).Count, Filled(after!).Count);
            Assert.All(Filled(before).Zip(Filled(after!)), pair => AssertKept(pair.First, pair.Second));
        }
        else
        {
            Assert.Equal(before?.ToJsonString(), after?.ToJsonString());
        }
    }
}
