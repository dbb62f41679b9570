using Gateway.Cli.OpenApi;

namespace Gateway.Tests.Cli.OpenApi;

internal static class Documents
{
    public static readonly RouteTarget Api = new("api");

    /// <param name="paths">Entries of a YAML flow mapping.</param>
    /// <param name="top">More lines for the top of the document.</param>
    public static string With(string paths, string top = "") => $"openapi: 3.1.0\npaths: {{ {paths} }}\n{top}\n";

    public static Conversion Convert(string paths, string top = "") => Conversion.Of(With(paths, top), Api);

    public static JsonObject Written(this Conversion conversion) => JsonNode.Parse(conversion.Text)!["ReverseProxy"]!["Routes"]!.AsObject();

    public static JsonNode OnlyRoute(this Conversion conversion) => Assert.Single(conversion.Written()).Value!;

    public static string Needs(this JsonNode route) => (string?)route["AuthorizationPolicy"] ?? route["Metadata"]?.ToJsonString().Replace("\"", "") ?? "a key";
}
