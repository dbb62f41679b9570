using System.Net.Http.Headers;
using Gateway.Access;
using Yarp.ReverseProxy.Forwarder;

namespace Gateway.Proxy;

/// <summary>
/// What the gateway does to a request on its way to the backend, and to the reply. As a transformer it also stands in
/// for YARP's default transforms, for a fraction of their cost.
/// </summary>
/// <param name="host">The Host header that the destination asks for, if any.</param>
internal sealed class Outbound(Exchange exchange, Identity identity, string? host) : HttpTransformer
{
    private static readonly UriCreationOptions Verbatim = new() { DangerousDisablePathAndQueryCanonicalization = true };

    /// <summary>YARP would rebuild the path from its decoded form. The router has checked that it is printable ASCII.</summary>
    public static Uri Address(string prefix, RequestTarget target) => new(string.Concat(prefix.AsSpan().TrimEnd('/'), target.Path, target.Query), Verbatim);

    public static void Replace(HttpRequestHeaders headers, string name, string? value)
    {
        headers.Remove(name);
        Add(headers, name, value);
    }

    /// <summary>YARP holds the headers until the first byte of the body. A gRPC reply that has its status already must stay one frame.</summary>
    public static bool NeedsEarlyFlush(HttpResponse response) => response.ContentLength is null && response.ContentType is { } type
        && (type.StartsWith("text/event-stream", StringComparison.OrdinalIgnoreCase) || (type.StartsWith("application/grpc", StringComparison.OrdinalIgnoreCase) && response.Headers.GrpcStatus.Count == 0));

    // Both base methods only copy headers, and are done when they return.
    public override ValueTask TransformRequestAsync(HttpContext httpContext, HttpRequestMessage proxyRequest, string destinationPrefix, CancellationToken cancellationToken)
    {
        var copied = base.TransformRequestAsync(httpContext, proxyRequest, destinationPrefix, cancellationToken);
        var (request, headers) = (httpContext.Request, proxyRequest.Headers);
        headers.Host = host;
        identity.Describe(exchange, headers, Add);
        Set(headers, Gate.RequestIdHeader, exchange.RequestId);
        Set(headers, "X-Forwarded-For", exchange.Client.Text);
        Set(headers, "X-Forwarded-Host", request.Headers.Host is [{ Length: > 0 } asked] ? asked : null);
        Set(headers, "X-Forwarded-Proto", request.Scheme);
        Set(headers, "X-Forwarded-Prefix", null);
        Set(headers, "Forwarded", null);
        proxyRequest.RequestUri = Address(destinationPrefix, exchange.Target);
        return copied;
    }

    public override ValueTask<bool> TransformResponseAsync(HttpContext httpContext, HttpResponseMessage? proxyResponse, CancellationToken cancellationToken)
    {
        var copied = base.TransformResponseAsync(httpContext, proxyResponse, cancellationToken);
        return proxyResponse is not null && NeedsEarlyFlush(httpContext.Response) ? FlushAsync(httpContext.Response, cancellationToken) : copied;
    }

    private static async ValueTask<bool> FlushAsync(HttpResponse response, CancellationToken cancellation)
    {
        await response.Body.FlushAsync(cancellation);
        return true;
    }

    private static void Add(HttpRequestHeaders headers, string name, string? value)
    {
        if (value is not null)
        {
            headers.TryAddWithoutValidation(name, value);
        }
    }

    private void Set(HttpRequestHeaders headers, string name, string? value)
    {
        if (exchange.HasExtensionHeaders)
        {
            headers.Remove(name);
        }

        Add(headers, name, value);
    }
}
