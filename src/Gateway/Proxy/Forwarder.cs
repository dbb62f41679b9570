using Gateway.Access;
using Gateway.Outcomes;
using Microsoft.AspNetCore.Http.Features;
using Yarp.ReverseProxy.Forwarder;
using Yarp.ReverseProxy.Model;

namespace Gateway.Proxy;

/// <summary>Hands a checked request to YARP, and turns YARP's bare error statuses into refusals.</summary>
internal sealed class Forwarder
{
    private readonly IHttpForwarder _yarp;
    private readonly Identity _identity;
    private readonly RequestDelegate _timed;

    public Forwarder(IServiceProvider services, IHttpForwarder yarp, Identity identity)
    {
        (_yarp, _identity) = (yarp, identity);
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

    /// <summary>A plain route to a lone destination has no use for YARP's middleware, and goes straight to its forwarder.</summary>
    public ValueTask<ForwarderError> SendAsync(Exchange exchange) =>
        exchange.Route!.Config is { Transforms: null or [], Timeout: null, MaxRequestBodySize: null }
        && exchange.Context.GetEndpoint()!.Metadata.GetMetadata<RouteModel>()!.Cluster is { Model: { Config: { SessionAffinity: null, HealthCheck: null } } cluster, DestinationsState.AllDestinations: [{ Model.Config: var destination }] }
            ? _yarp.SendAsync(exchange.Context, destination.Address, cluster.HttpClient, cluster.Config.HttpRequest ?? ForwarderRequestConfig.Empty, new Outbound(exchange, _identity, destination.Host))
            : SendThroughMiddlewareAsync(exchange);

    public static Refusal? Explain(Exchange exchange, ForwarderError error)
    {
        // A backend may answer without reading the whole body. YARP then reports the body's failure alone, and the answer stands.
        var context = exchange.Context;
        if (error == ForwarderError.None
            || (error is ForwarderError.RequestBodyClient or ForwarderError.RequestBodyDestination && context.GetForwarderErrorFeature()?.Exception is not AggregateException))
        {
            return null;
        }

        var outcome = exchange.Outcome == Outcome.StreamClosed ? Outcome.StreamClosed
            : context.Response.StatusCode == StatusCodes.Status413PayloadTooLarge && error == ForwarderError.RequestBodyClient ? Outcome.PayloadTooLarge
            : context.RequestAborted.IsCancellationRequested && error is not (ForwarderError.ResponseBodyDestination or ForwarderError.UpgradeResponseDestination) ? Outcome.ClientClosed
            : error switch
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

    private async ValueTask<ForwarderError> SendThroughMiddlewareAsync(Exchange exchange)
    {
        var route = exchange.Route!.Config;
        exchange.Publish();
        await (route.Timeout is null ? RunEndpoint : _timed)(exchange.Context);
        return exchange.Context.GetForwarderErrorFeature()?.Error ?? (string.IsNullOrEmpty(route.ClusterId) ? ForwarderError.NoAvailableDestinations : ForwarderError.None);
    }

    private static Task RunEndpoint(HttpContext context) => context.GetEndpoint()!.RequestDelegate!(context);
}
