using Gateway.Access;
using Gateway.Outcomes;
using Microsoft.AspNetCore.Http.Features;
using Yarp.ReverseProxy.Forwarder;

namespace Gateway.Proxy;

/// <summary>Hands a checked request to YARP, and turns YARP's bare error statuses into refusals.</summary>
internal sealed class Forwarder
{
    private readonly RequestDelegate _timed;

    public Forwarder(IServiceProvider services)
    {
        var timed = new ApplicationBuilder(services).UseRequestTimeouts();
        timed.Run(RunEndpoint);
        _timed = timed.Build();
    }

    /// <summary>A body that says that it is too large is refused before the backend hears of it.</summary>
    public static Refusal? CheckSize(Exchange exchange) =>
        exchange.Context.Request.ContentLength is > 0 and var length
        && (exchange.Route!.Config.MaxRequestBodySize ?? exchange.Context.Features.Get<IHttpMaxRequestBodySizeFeature>()?.MaxRequestBodySize) is >= 0 and var most && length > most
            ? new Refusal(Outcome.PayloadTooLarge, $"The request body is larger than {most} bytes")
            : null;

    public Task SendAsync(Exchange exchange) => exchange.Route!.Config.Timeout is null ? RunEndpoint(exchange.Context) : _timed(exchange.Context);

    public static Refusal? Failure(Exchange exchange)
    {
        var context = exchange.Context;
        if (context.GetForwarderErrorFeature() is not { } failure)
        {
            return string.IsNullOrEmpty(exchange.Route!.Config.ClusterId) ? Gate.Because(Outcome.NoDestination) : null;
        }

        var outcome = exchange.Outcome == Outcome.StreamClosed ? Outcome.StreamClosed
            : context.Response.StatusCode == StatusCodes.Status413PayloadTooLarge && failure.Error == ForwarderError.RequestBodyClient ? Outcome.PayloadTooLarge
            : context.RequestAborted.IsCancellationRequested && failure.Error is not (ForwarderError.ResponseBodyDestination or ForwarderError.UpgradeResponseDestination) ? Outcome.ClientClosed
            : failure.Error switch
            {
                ForwarderError.NoAvailableDestinations => Outcome.NoDestination,
                ForwarderError.RequestBodyClient or ForwarderError.RequestCreation => Outcome.BadRequest,
                ForwarderError.ResponseBodyClient or ForwarderError.UpgradeRequestClient or ForwarderError.UpgradeResponseClient => Outcome.ClientClosed,

                // The client is still there, so it was a timeout that cancelled.
                ForwarderError.RequestTimedOut or ForwarderError.RequestCanceled or ForwarderError.RequestBodyCanceled or ForwarderError.ResponseBodyCanceled or ForwarderError.UpgradeActivityTimeout => Outcome.GatewayTimeout,
                _ => context.Response.StatusCode == StatusCodes.Status504GatewayTimeout ? Outcome.GatewayTimeout : Outcome.BadGateway,
            };
        return Gate.Because(outcome);
    }

    private static Task RunEndpoint(HttpContext context) => context.GetEndpoint()!.RequestDelegate!(context);
}
