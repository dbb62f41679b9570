using System.Globalization;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace ApiKeyGateway.AspNetCore;

/// <summary>What an endpoint learns from the gateway, and what it tells the gateway.</summary>
public static class GatewayHttpExtensions
{
    private const string CostHeader = "X-Gateway-Cost";

    /// <summary>The caller in the signed identity. The plain <c>X-Gateway-</c> headers are never read.</summary>
    /// <param name="context">The request.</param>
    /// <returns>Null if the request was not authenticated by <see cref="GatewayIdentity.Scheme"/>, as on an anonymous route.</returns>
    public static GatewayCaller? GetGatewayCaller(this HttpContext context)
    {
        ArgumentNullException.ThrowIfNull(context);
        return GatewayCaller.Of(context.User);
    }

    /// <summary>
    /// Tells the gateway what the request cost, on a route that has a <c>MaxCost</c>. The last report counts. Once the response
    /// has started it goes into a trailer, which Kestrel sends only over HTTP/2.
    /// </summary>
    /// <param name="response">The response.</param>
    /// <param name="units">Zero or more.</param>
    /// <exception cref="ArgumentOutOfRangeException">The units are negative.</exception>
    /// <exception cref="InvalidOperationException">The response has started, and can have no trailer.</exception>
    public static void ReportGatewayCost(this HttpResponse response, long units)
    {
        ArgumentNullException.ThrowIfNull(response);
        ArgumentOutOfRangeException.ThrowIfNegative(units);
        var text = units.ToString(CultureInfo.InvariantCulture);
        if (response.HasStarted)
        {
            ReportInTrailer(response, text);
            return;
        }

        // The gateway takes the header as final, unless the trailer is announced.
        if (response.SupportsTrailers() && !response.Headers.ContainsKey(CostHeader))
        {
            response.DeclareTrailer(CostHeader);
        }

        response.Headers[CostHeader] = text;
    }

    private static void ReportInTrailer(HttpResponse response, string units)
    {
        if (!response.SupportsTrailers())
        {
            throw new InvalidOperationException(
                "The response has started, and can have no trailer. Report the cost before writing the body, or have the gateway call this backend over HTTP/2.");
        }

        response.HttpContext.Features.GetRequiredFeature<IHttpResponseTrailersFeature>().Trailers[CostHeader] = units;
    }
}
