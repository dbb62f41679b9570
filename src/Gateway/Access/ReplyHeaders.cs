using System.Globalization;
using Gateway.RateLimits;

namespace Gateway.Access;

/// <summary>The headers of every reply. They are set as it starts, so that they replace a backend's own.</summary>
internal sealed class ReplyHeaders
{
    public static readonly string[] Names = [Gate.RequestIdHeader, "Retry-After", "WWW-Authenticate", Limit, Remaining, Reset, Policy, State];

    private const string Limit = "X-RateLimit-Limit";
    private const string Remaining = "X-RateLimit-Remaining";
    private const string Reset = "X-RateLimit-Reset";
    private const string Policy = "RateLimit-Policy";
    private const string State = "RateLimit";

    private volatile bool _draining;

    /// <summary>The node is about to stop, and asks clients to take their next request elsewhere.</summary>
    public bool IsDraining { get => _draining; set => _draining = value; }

    public void Write(Exchange exchange)
    {
        var response = exchange.Context.Response;
        var headers = response.Headers;
        headers[Gate.RequestIdHeader] = exchange.RequestId;
        if (_draining && response.StatusCode != StatusCodes.Status101SwitchingProtocols && HttpProtocol.IsHttp11(exchange.Context.Request.Protocol))
        {
            headers.Connection = "close";
        }

        if (exchange.Limit is not { Window: { } window } limit)
        {
            return;
        }

        var style = exchange.Settings.Gateway.RateLimits.Headers;
        if (style != LimitHeaderStyle.Ietf)
        {
            headers[Limit] = window.CountText;
            headers[Remaining] = limit.Remaining.ToString(CultureInfo.InvariantCulture);
            headers[Reset] = limit.ResetAtSeconds.ToString(CultureInfo.InvariantCulture);
        }

        if (style != LimitHeaderStyle.XRateLimit)
        {
            headers[Policy] = $"\"{window.Policy}\";q={window.CountText};w={(long)window.Limit.Window.TotalSeconds}";
            headers[State] = $"\"{window.Policy}\";r={limit.Remaining};t={limit.ResetInSeconds}";
        }
    }
}
