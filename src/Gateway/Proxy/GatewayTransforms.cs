using System.Net.Http.Headers;
using Gateway.Access;
using Yarp.ReverseProxy.Transforms;
using Yarp.ReverseProxy.Transforms.Builder;

namespace Gateway.Proxy;

/// <summary>Runs after each route's own transforms, so that none of them can drop or replace the identity.</summary>
internal sealed class GatewayTransforms(Identity identity) : ITransformProvider
{
    private static readonly UriCreationOptions Verbatim = new() { DangerousDisablePathAndQueryCanonicalization = true };

    public void Apply(TransformBuilderContext context)
    {
        var rewritesUrl = context.RequestTransforms.Any(transform => transform is PathStringTransform or PathRouteValuesTransform or QueryParameterTransform or QueryParameterRemoveTransform);
        var setsHeaders = context.Route.Transforms is { Count: > 0 };
        context.AddRequestTransform(request =>
        {
            var (exchange, headers) = (Exchange.Of(request.HttpContext), request.ProxyRequest.Headers);
            identity.Describe(exchange, headers, setsHeaders ? Replace : Add);
            Replace(headers, Gate.RequestIdHeader, exchange.RequestId);
            if (!rewritesUrl)
            {
                // YARP would rebuild the path from its decoded form. The router has checked that it is printable ASCII.
                request.ProxyRequest.RequestUri = new Uri(string.Concat(request.DestinationPrefix.AsSpan().TrimEnd('/'), exchange.Target.Path, exchange.Target.Query), Verbatim);
            }

            return default;
        });
        context.AddResponseTransform(response => response.ProxyResponse is not null && IsStream(response.HttpContext.Response) ? new(response.HttpContext.Response.Body.FlushAsync(response.CancellationToken)) : default);
    }

    public void ValidateRoute(TransformRouteValidationContext context)
    {
    }

    public void ValidateCluster(TransformClusterValidationContext context)
    {
    }

    private static void Add(HttpRequestHeaders headers, string name, string? value)
    {
        if (value is not null)
        {
            headers.TryAddWithoutValidation(name, value);
        }
    }

    private static void Replace(HttpRequestHeaders headers, string name, string? value)
    {
        headers.Remove(name);
        Add(headers, name, value);
    }

    // YARP holds the headers until the first byte of the body. A gRPC reply that has its status already must stay one frame.
    private static bool IsStream(HttpResponse response) => response.ContentLength is null && response.ContentType is { } type
        && (type.StartsWith("text/event-stream", StringComparison.OrdinalIgnoreCase) || (type.StartsWith("application/grpc", StringComparison.OrdinalIgnoreCase) && response.Headers.GrpcStatus.Count == 0));
}
