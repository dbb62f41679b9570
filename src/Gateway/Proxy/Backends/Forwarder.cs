using Gateway.Access;
using Gateway.Configuration.Routes;
using Gateway.Outcomes;
using Yarp.ReverseProxy;
using Yarp.ReverseProxy.Forwarder;
using Yarp.ReverseProxy.Model;

namespace Gateway.Proxy.Backends;

/// <summary>Sends an admitted request to a backend, and again where that is safe.</summary>
internal sealed class Forwarder
{
    private static readonly TimeSpan HangUpShowsWithin = TimeSpan.FromMilliseconds(500);

    private readonly DestinationSender _sender;
    private readonly OpenRequests _open;
    private readonly IProxyStateLookup _yarp;
    private readonly RequestDelegate _withinTimeout;

    public Forwarder(IServiceProvider services, DestinationSender sender, OpenRequests open, IProxyStateLookup yarp)
    {
        _yarp = yarp;
        _sender = sender;
        _open = open;
        var timed = new ApplicationBuilder(services).UseRequestTimeouts();
        timed.Run(async context => { await SendUntilAnsweredAsync(BackendCall.Of(context)); });
        _withinTimeout = timed.Build();
    }

    /// <returns>Null if the client got the backend's reply.</returns>
    public async ValueTask<Refusal?> ForwardAsync(IncomingRequest request, Admission admission)
    {
        var context = request.Context;
        var route = context.GetEndpoint()?.Metadata.GetMetadata<RouteModel>();
        var cluster = admission.Caller is { IsTest: true } ? TestClusterOf(admission.Rule.Route) : route?.Cluster;
        if (route is null || cluster is null)
        {
            return Refusal.Of(Outcome.NoDestination);
        }

        var call = new BackendCall(request, admission, route, cluster);
        ForwarderError error;
        using (_open.Track(call))
        {
            error = route.Config.Timeout is null ? await SendUntilAnsweredAsync(call) : await SendWithinTimeoutAsync(call);
        }

        var refusal = ForwardingErrors.Explain(call, error);
        var uploadBrokeOff = error == ForwarderError.RequestBodyClient && refusal?.Outcome == Outcome.BadRequest;
        return uploadBrokeOff ? await ExplainBrokenUploadAsync(context) : refusal;
    }

    // Kestrel fails a body that was cut short just as it does a malformed one, and tells of the hang-up a moment later.
    private static async Task<Refusal> ExplainBrokenUploadAsync(HttpContext context)
    {
        await Task.Delay(HangUpShowsWithin, context.RequestAborted).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return Refusal.Of(context.RequestAborted.IsCancellationRequested ? Outcome.ClientClosed : Outcome.BadRequest);
    }

    private static ForwarderError LastError(HttpContext context) => context.GetForwarderErrorFeature()?.Error ?? ForwarderError.None;

    private ClusterState? TestClusterOf(RoutePolicy route) =>
        route.TestCluster is not null && _yarp.TryGetCluster(route.TestCluster, out var cluster) ? cluster : null;

    private async Task<ForwarderError> SendWithinTimeoutAsync(BackendCall call)
    {
        call.Request.Context.Features.Set(call);
        await _withinTimeout(call.Request.Context);
        return LastError(call.Request.Context);
    }

    private async ValueTask<ForwarderError> SendUntilAnsweredAsync(BackendCall call)
    {
        var retries = Retries.Begin(call);
        while (true)
        {
            call.Request.State.Attempts++;
            var error = DestinationChoice.Only(call) is { } only ? await _sender.SendAsync(call, only) : await ChooseAndSendAsync(call);
            if (error == ForwarderError.None || !await retries.TryPrepareAsync(error))
            {
                return error;
            }
        }
    }

    // YARP's middleware chooses the destination, and ends by calling the same sender.
    private static async Task<ForwarderError> ChooseAndSendAsync(BackendCall call)
    {
        var context = call.Request.Context;
        context.Features.Set(call);
        await (context.GetEndpoint()?.RequestDelegate?.Invoke(context) ?? Task.CompletedTask);
        return LastError(context);
    }
}
