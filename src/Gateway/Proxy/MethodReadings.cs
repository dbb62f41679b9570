using Gateway.Access;
using static Gateway.Proxy.HeaderSpelling;

namespace Gateway.Proxy;

/// <summary>What a backend could take a request to be asking for, besides its method.</summary>
internal static class MethodReadings
{
    private static readonly string[] OverrideParameter = ["_method"];

    /// <summary>A front proxy does not pass Upgrade on, but it does pass the WebSocket's own headers.</summary>
    public static bool IsUpgrade(IHeaderDictionary headers) =>
        headers.SecWebSocketKey.Count > 0 || headers.SecWebSocketVersion.Count > 0 || (headers.Upgrade.Count > 0 && !headers.GetCommaSeparatedValues("Upgrade").All(IsRoutineOffer));

    /// <summary>The other methods that the request names.</summary>
    public static string[] Overrides(Exchange exchange, string method)
    {
        var found = exchange.Target.Values(OverrideParameter);
        if (exchange.HasOverrideHeaders)
        {
            found = [.. found, .. exchange.Context.Request.Headers.Where(header => IsOverride(header.Key)).SelectMany(header => header.Value)!];
        }

        return found.Length == 0 ? found : [.. found.SelectMany(value => value.Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries)).Except([method], StringComparer.OrdinalIgnoreCase)];
    }

    public static bool IsOverride(string header) => Is(header, "x-http-method-override") || Is(header, "x-http-method") || Is(header, "x-method-override");

    // Java's clients offer these on ordinary requests, and YARP passes neither on.
    private static bool IsRoutineOffer(string protocol) => protocol == "h2c" || protocol.StartsWith("TLS/", StringComparison.Ordinal);
}
