using System.Diagnostics;
using Gateway.Access;
using Gateway.Outcomes;
using Microsoft.AspNetCore.Http.Features;
using Yarp.ReverseProxy.Model;

namespace Gateway.Proxy.Backends;

/// <summary>One admitted request on its way to a backend, over all of its attempts.</summary>
internal sealed class BackendCall(IncomingRequest request, Admission admission, RouteModel route, ClusterState cluster)
{
    private volatile Refusal? _closedBecause;

    public IncomingRequest Request => request;

    public Admission Admission { get; } = admission;

    public RouteModel Route => route;

    /// <summary>The route's own, or for a test key its test cluster. Every attempt goes to this one.</summary>
    public ClusterState Cluster => cluster;

    /// <summary>A <see cref="Stopwatch"/> timestamp.</summary>
    public long Started { get; } = Stopwatch.GetTimestamp();

    /// <summary>Destinations that have failed this request.</summary>
    public DestinationState[] Failed { get; set; } = [];

    /// <summary>Where the route's transforms send it, if they change the URL.</summary>
    public RequestTarget? Transformed { get; set; }

    /// <summary>The method that the last attempt had, after the route's transforms.</summary>
    public string? SentMethod { get; set; }

    /// <summary>Null for any request but a gRPC call.</summary>
    public GrpcEnding? Grpc { get; } = GrpcStatus.HasTrailers(request.Context.Request) ? new GrpcEnding(request.Context) : null;

    /// <summary>Not null once the gateway has ended it.</summary>
    public Refusal? ClosedBecause => _closedBecause;

    /// <summary>Only for code that YARP calls, and only once the call has been put among the request's features.</summary>
    public static BackendCall Of(HttpContext context) => context.Features.GetRequiredFeature<BackendCall>();

    public void Close(Refusal reason)
    {
        var isFirstTime = _closedBecause is null;
        _closedBecause = reason;
        if (isFirstTime && Grpc is { } grpc)
        {
            grpc.Interrupt();
        }
        else
        {
            request.Context.Abort();
        }
    }
}
