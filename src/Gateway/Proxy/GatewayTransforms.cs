using Gateway.Access;
using Yarp.ReverseProxy.Transforms;
using Yarp.ReverseProxy.Transforms.Builder;

namespace Gateway.Proxy;

/// <summary>Runs after each route's own transforms, so that none of them can drop or replace the identity.</summary>
internal sealed class GatewayTransforms(Identity identity) : ITransformProvider
{
    public void Apply(TransformBuilderContext context)
    {
        var rewritesUrl = context.RequestTransforms.Any(transform => transform is PathStringTransform or PathRouteValuesTransform or QueryParameterTransform or QueryParameterRemoveTransform);
        context.AddRequestTransform(request =>
        {
            var (exchange, headers) = (Exchange.Of(request.HttpContext), request.ProxyRequest.Headers);
            identity.Describe(exchange, headers, Outbound.Replace);
            Outbound.Replace(headers, Gate.RequestIdHeader, exchange.RequestId);
            if (!rewritesUrl)
            {
                request.ProxyRequest.RequestUri = Outbound.Address(request.DestinationPrefix, exchange.Target);
            }

            return default;
        });
        context.AddResponseTransform(response => response.ProxyResponse is not null && Outbound.NeedsEarlyFlush(response.HttpContext.Response) ? new(response.HttpContext.Response.Body.FlushAsync(response.CancellationToken)) : default);
    }

    public void ValidateRoute(TransformRouteValidationContext context)
    {
    }

    public void ValidateCluster(TransformClusterValidationContext context)
    {
    }
}
