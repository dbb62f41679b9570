namespace Gateway.Cli.Transfer;

/// <summary>A plugin of Kong's or APISIX's that is turned on.</summary>
/// <param name="Consumer">The one that it names, if it does.</param>
/// <param name="Reach">Completes "it held only". Null if it held for every request.</param>
internal sealed record Plugin(string Name, Node? Config, string? Consumer, string? Reach)
{
    private static readonly string[] WebProtocols = ["http", "https"];

    /// <param name="reachOfHolder">Where the route or service that lists it confines it.</param>
    public static Plugin OfKong(Node entry, string? reachOfHolder)
    {
        var reach = Within("route", entry["route"]) ?? Within("service", entry["service"]) ?? reachOfHolder;
        var protocols = entry["protocols"]?.Items?.Select(protocol => protocol.Text);
        if (entry["config"]?["trigger"]?.Text is not null || (protocols is not null && WebProtocols.Except(protocols).Any()))
        {
            reach ??= "for some requests";
        }

        return new Plugin(entry["name"]?.Text ?? "", entry["config"], NameIn(entry["consumer"]), reach);
    }

    public static Plugin OfApisix(string name, Node config)
    {
        var hasCondition = config["_meta"]?["filter"] is not null || config["abort"]?["vars"] is not null;
        var isForAShare = config["abort"]?["percentage"]?.Text is not (null or "100");
        return new Plugin(name, config, Consumer: null, hasCondition || isForAShare ? "for some requests" : null);
    }

    /// <param name="reference">A name, or an entry that has one.</param>
    public static string? NameIn(Node? reference) => reference?.Text ?? reference?["id"]?.Text ?? reference?["username"]?.Text;

    /// <returns>Null if there is no reference, as where Kong writes null.</returns>
    public static string? Within(string kind, Node? reference)
    {
        if (reference is null or { Text: null, Fields: null })
        {
            return null;
        }

        var name = reference["name"]?.Text ?? NameIn(reference);
        return name is null ? $"on one {kind}" : $"on the {kind} {name}";
    }
}
