using System.Globalization;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Serialization;
using BitFaster.Caching.Lru;
using Gateway.Outcomes;
using Microsoft.AspNetCore.Http.Features;

namespace Gateway.Access;

internal sealed record ErrorEnvelope(ErrorBody Error);

internal sealed record ErrorBody(string Code, string Message, string? Field = null, string? RequiredScope = null, string? CurrentScope = null, long? RetryAfter = null);

[JsonSerializable(typeof(ErrorEnvelope))]
internal sealed partial class ErrorJson : JsonSerializerContext
{
    public static ErrorJson Wire { get; } = new(new JsonSerializerOptions
    {
        PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower,
        DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull,
        Encoder = JavaScriptEncoder.Default,
    });
}

/// <summary>Writes a refusal in the form that its client reads: the JSON envelope, or a gRPC status.</summary>
internal static class ErrorReply
{
    /// <summary>nginx drops the body of an auth subrequest, so there the body is also sent as a header.</summary>
    private const string BodyHeader = "X-Auth-Error";

    // A flood draws the same few replies again and again.
    private static readonly FastConcurrentLru<Refusal, byte[]> Bodies = new(256);

    public static ValueTask<System.IO.Pipelines.FlushResult> WriteAsync(Exchange exchange, Refusal refusal)
    {
        var (context, response) = (exchange.Context, exchange.Context.Response);
        if (!Begin(exchange, refusal))
        {
            return default;
        }

        // A gRPC refusal has the status 200, which a front proxy would take for a yes.
        if (!exchange.IsDelegated && context.Request.ContentType is { } type && type.StartsWith("application/grpc", StringComparison.OrdinalIgnoreCase))
        {
            response.StatusCode = StatusCodes.Status200OK;
            response.ContentType = type.StartsWith("application/grpc-web", StringComparison.OrdinalIgnoreCase) ? "application/grpc-web" : "application/grpc";
            response.Headers.GrpcStatus = refusal.Reply.GrpcStatus.ToString(CultureInfo.InvariantCulture);
            response.Headers.GrpcMessage = Uri.EscapeDataString(exchange.Settings.Shape.Redact(refusal.Message));
            return default;
        }

        var body = refusal is { Detail: null, Field: null } ? Bodies.GetOrAdd(refusal, Serialize, exchange) : Serialize(refusal, exchange);
        if (exchange.IsDelegated)
        {
            response.Headers[BodyHeader] = System.Text.Encoding.ASCII.GetString(body);
        }

        response.ContentType = "application/json";
        response.ContentLength = body.Length;
        return response.BodyWriter.WriteAsync(body);
    }

    /// <summary>Sets the outcome, the status and the headers.</summary>
    /// <returns>False when it is too late for a reply.</returns>
    public static bool Begin(Exchange exchange, Refusal refusal)
    {
        var response = exchange.Context.Response;
        exchange.Outcome = refusal.Outcome;
        if (response.HasStarted || refusal.Outcome is Outcome.ClientClosed or Outcome.StreamClosed)
        {
            if (refusal.Outcome == Outcome.InternalError || !response.HasStarted)
            {
                // Part of a reply must not pass for the whole.
                exchange.Context.Abort();
            }

            return false;
        }

        response.StatusCode = refusal.Reply.Status;
        response.Headers.CacheControl = "no-store";
        if (refusal.RetryAfter is { } seconds)
        {
            response.Headers.RetryAfter = seconds.ToString(CultureInfo.InvariantCulture);
        }

        // Kestrel will not read past a body that is too large, and drops the connection. Unwarned, a client would use it again.
        if ((refusal.Outcome == Outcome.PayloadTooLarge || IsOversized(exchange.Context)) && !exchange.IsDelegated && HttpProtocol.IsHttp11(exchange.Context.Request.Protocol))
        {
            response.Headers.Connection = "close";
        }

        if (response.StatusCode == StatusCodes.Status401Unauthorized)
        {
            response.Headers.WWWAuthenticate = refusal.Hint is { } hint ? $"Bearer error=\"invalid_token\", error_description=\"{hint}\""
                : refusal.Outcome == Outcome.MissingKey ? "Bearer"
                : "Bearer error=\"invalid_token\"";
        }

        return true;
    }

    private static bool IsOversized(HttpContext context) =>
        context.Request.ContentLength is > 0 and var length && length > context.Features.Get<IHttpMaxRequestBodySizeFeature>()?.MaxRequestBodySize;

    private static byte[] Serialize(Refusal refusal, Exchange exchange)
    {
        // A message may quote what the caller sent, and that may be a token in the wrong place.
        var shape = exchange.Settings.Shape;
        var error = new ErrorBody(refusal.Reply.Code, shape.Redact(refusal.Message), refusal.Field is null ? null : shape.Redact(refusal.Field), refusal.Scopes?.Required, refusal.Scopes?.Current, refusal.RetryAfter);
        return JsonSerializer.SerializeToUtf8Bytes(new ErrorEnvelope(error), ErrorJson.Wire.ErrorEnvelope);
    }
}
