using Gateway.Access;
using Gateway.Outcomes;
using Yarp.ReverseProxy.Forwarder;

namespace Gateway.Proxy.Backends;

/// <summary>Turns YARP's errors and bare statuses into refusals.</summary>
internal static class ForwardingErrors
{
    /// <returns>Null if nothing more is to be written.</returns>
    public static Refusal? Explain(BackendCall call, ForwarderError error)
    {
        var context = call.Request.Context;
        if (error == ForwarderError.None || AnsweredEarly(call, error))
        {
            return CheckEmptyReply(context);
        }

        if (call.ClosedBecause is { } reason)
        {
            return EndStream(call, reason);
        }

        if (error == ForwarderError.RequestBodyClient && context.Response.StatusCode is StatusCodes.Status413PayloadTooLarge or StatusCodes.Status408RequestTimeout)
        {
            return Refusal.OfBadBody(context.Response.StatusCode);
        }

        // When a backend breaks off its reply, YARP aborts the client's connection too.
        var backendBrokeOff = error is ForwarderError.ResponseBodyDestination or ForwarderError.UpgradeResponseDestination;
        var clientLeft = context.RequestAborted.IsCancellationRequested && !backendBrokeOff;
        if (clientLeft)
        {
            return Refusal.Of(Outcome.ClientClosed);
        }

        return Refusal.Of(Connector.RanOutOfTime(context) ? Outcome.BadGateway : OutcomeOf(error, context.Response.StatusCode));
    }

    // A backend may answer without reading the whole body. YARP then reports the body's failure alone, and the answer stands.
    // Over HTTP/2 the backend resets the stream, which cancels the body's copy.
    private static bool AnsweredEarly(BackendCall call, ForwarderError error)
    {
        var context = call.Request.Context;
        var bodyFailed = error switch
        {
            ForwarderError.RequestBodyClient or ForwarderError.RequestBodyDestination => true,
            ForwarderError.RequestBodyCanceled => call.ClosedBecause is null && !context.RequestAborted.IsCancellationRequested,
            _ => false,
        };
        return bodyFailed && context.GetForwarderErrorFeature()?.Exception is not AggregateException;
    }

    // Kestrel would turn a reply that promises a body and has none into a bare 500, after the log has its status.
    private static Refusal? CheckEmptyReply(HttpContext context)
    {
        var response = context.Response;
        if (response.HasStarted || response.ContentLength is null or 0)
        {
            return null;
        }

        if (HttpMethods.IsHead(context.Request.Method) || response.StatusCode == StatusCodes.Status304NotModified)
        {
            return null;
        }

        response.Clear();
        return Refusal.Of(Outcome.BadGateway);
    }

    private static Refusal? EndStream(BackendCall call, Refusal reason)
    {
        var context = call.Request.Context;
        if (call.Grpc is null || context.RequestAborted.IsCancellationRequested)
        {
            return Refusal.Of(Outcome.StreamClosed);
        }

        call.Request.State.Outcome = Outcome.StreamClosed;
        GrpcStatus.Write(context.Response, reason, call.Request.Settings.Shape);
        return null;
    }

    private static Outcome OutcomeOf(ForwarderError error, int status) => error switch
    {
        ForwarderError.NoAvailableDestinations => Outcome.NoDestination,
        ForwarderError.RequestBodyClient or ForwarderError.RequestCreation => Outcome.BadRequest,
        ForwarderError.ResponseBodyClient or ForwarderError.UpgradeRequestClient or ForwarderError.UpgradeResponseClient => Outcome.ClientClosed,
        ForwarderError.RequestTimedOut or ForwarderError.UpgradeActivityTimeout => Outcome.GatewayTimeout,

        // The client is still there, so it was a timeout that cancelled.
        ForwarderError.RequestCanceled or ForwarderError.RequestBodyCanceled or ForwarderError.ResponseBodyCanceled => Outcome.GatewayTimeout,
        _ when status == StatusCodes.Status504GatewayTimeout => Outcome.GatewayTimeout,
        _ => Outcome.BadGateway,
    };
}
