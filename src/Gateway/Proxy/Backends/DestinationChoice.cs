using Yarp.ReverseProxy.Model;

namespace Gateway.Proxy.Backends;

/// <summary>Which of a cluster's destinations gets an attempt.</summary>
internal static class DestinationChoice
{
    /// <summary>YARP's usual middleware, after a step that gives it the call's cluster, without the destinations that have failed the call.</summary>
    public static void Configure(IReverseProxyApplicationBuilder app)
    {
        app.Use(next => context =>
        {
            var call = BackendCall.Of(context);
            if (call.Cluster != call.Route.Cluster)
            {
                context.ReassignProxyRequest(call.Cluster);
            }

            var proxy = context.GetReverseProxyFeature();
            if (call.Failed is [_, ..] failed && proxy.AvailableDestinations.Except(failed).ToArray() is [_, ..] untried)
            {
                proxy.AvailableDestinations = untried;
            }

            return next(context);
        });
        app.UseSessionAffinity();
        app.UseLoadBalancing();
        app.UsePassiveHealthChecks();
    }

    /// <summary>The destination, where there is nothing to choose and YARP's middleware would have nothing to do.</summary>
    public static DestinationState? Only(BackendCall call)
    {
        // A route has the transform for session affinity by its own cluster, also when a test key goes to another.
        var hasAffinity = call.Cluster.Model.Config.SessionAffinity is not null || call.Route.Cluster?.Model.Config.SessionAffinity is not null;
        var needsMiddleware = hasAffinity || call.Route.Config.MaxRequestBodySize is not null || call.Cluster.Model.Config.HealthCheck is not null;
        return !needsMiddleware && call.Cluster.DestinationsState.AllDestinations is [var only] ? only : null;
    }

    /// <summary>The one that the last attempt went to.</summary>
    public static DestinationState? Last(BackendCall call) =>
        Only(call) ?? call.Request.Context.Features.Get<IReverseProxyFeature>()?.ProxiedDestination;
}
