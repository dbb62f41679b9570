using System.Text.Json.Nodes;
using Gateway.Access;
using Gateway.Configuration;
using Gateway.Hosting.Warming;
using Gateway.Outcomes;
using Gateway.Proxy;
using Gateway.Rollout;
using Gateway.Store;
using Microsoft.AspNetCore.Http.Features;

namespace Gateway.Hosting;

/// <summary>Probes, metrics, public keys and forward auth.</summary>
internal sealed class InternalListener(
    IServiceProvider services, RequestPipeline pipeline, RequestReader reader, IStoreHealth health, ReplyHeaders replyHeaders, WarmUp? warmUp = null)
{
    private const string KeysPath = "/.well-known/jwks.json";

    private readonly Lazy<RequestDelegate> _metrics = new(() => new ApplicationBuilder(services).UseOpenTelemetryPrometheusScrapingEndpoint(_ => true).Build());

    public Task HandleAsync(HttpContext context)
    {
        // By the path as it was sent. Envoy appends its client's, and /auth/../healthz must not be answered with a 200.
        var path = RequestTarget.Parse(context.Features.GetRequiredFeature<IHttpRequestFeature>().RawTarget).Path;
        if (path.StartsWith(ForwardAuth.Path, StringComparison.Ordinal))
        {
            return pipeline.HandleAsync(context, Listener.Internal);
        }

        var request = reader.Read(context, Listener.Internal);
        replyHeaders.Write(request);
        return path switch
        {
            "/healthz" => Json(context, new() { ["status"] = "live" }),
            "/readyz" when replyHeaders.IsDraining => NotReady(request, "The gateway is shutting down"),
            "/readyz" when !health.CanServe && request.Settings.Gateway.Enforcement != Enforcement.Observe => NotReady(request, "The store cannot be reached"),
            "/readyz" when warmUp is { IsUnderWay: true } => NotReady(request, "The gateway is warming up"),
            "/readyz" => ReadyIfBackendsAreAsync(request),
            "/metrics" => _metrics.Value(context),
            KeysPath => Json(context, new() { ["keys"] = new JsonArray([.. request.Settings.Signing.Published.Select(Describe)]) }),

            // What stock JWT middleware reads to find the keys.
            "/.well-known/openid-configuration" => Json(context, new()
            {
                ["issuer"] = request.Settings.Gateway.Identity.Issuer,
                ["jwks_uri"] = $"{context.Request.Scheme}://{context.Request.Host}{KeysPath}",
            }),
            _ => ErrorReply.WriteAsync(request, Refusal.Of(Outcome.NotFound)).AsTask(),
        };
    }

    private async Task ReadyIfBackendsAreAsync(IncomingRequest request)
    {
        var silent = request.Settings.Gateway.Backends.NeededForReady ? await BackendReadiness.FindSilentClusterAsync(request.Settings) : null;
        if (silent is not null)
        {
            await NotReady(request, $"No destination of the cluster {silent} accepts connections");
            return;
        }

        await Json(request.Context, new() { ["status"] = "ready", ["store"] = health.IsDown ? "unreachable" : "reachable" });
    }

    private static JsonObject Describe(Microsoft.IdentityModel.Tokens.JsonWebKey key) =>
        new() { ["kty"] = key.Kty, ["crv"] = key.Crv, ["use"] = key.Use, ["alg"] = key.Alg, ["kid"] = key.Kid, ["x"] = key.X, ["y"] = key.Y };

    private static Task Json(HttpContext context, JsonObject body)
    {
        context.Response.ContentType = "application/json";
        return context.Response.WriteAsync(body.ToJsonString());
    }

    private static Task NotReady(IncomingRequest request, string why) => ErrorReply.WriteAsync(request, Refusal.StoreUnavailable with { Detail = why }).AsTask();
}
