using System.Runtime.CompilerServices;
using Gateway.Access;
using Gateway.Configuration;
using Gateway.Outcomes;
using Microsoft.AspNetCore.Cors.Infrastructure;

namespace Gateway.Proxy;

/// <summary>CORS for the origins in the settings. A browser sends no key with a preflight, and hides a refusal that lacks these headers.</summary>
internal sealed class CrossOrigin(ICorsService cors)
{
    private readonly ConditionalWeakTable<CorsSettings, CorsPolicy> _policies = [];

    /// <summary>The method that an allowed origin asks about. Null unless the request is such a preflight.</summary>
    /// <remarks>A front proxy forwards what is let through, so there a preflight that names another method is none.</remarks>
    public string? PreflightMethod(Exchange exchange) =>
        HttpMethods.IsOptions(exchange.Method) && exchange.Context.Request.Headers.AccessControlRequestMethod is [{ Length: > 0 } method] && Evaluate(exchange) is not null
        && !(exchange.IsDelegated && MethodReadings.Overrides(exchange, exchange.Method).Length > 0) ? method : null;

    public static void AnswerPreflight(Exchange exchange) => (exchange.Outcome, exchange.Context.Response.StatusCode) = (Outcome.Preflight, StatusCodes.Status204NoContent);

    public void Write(Exchange exchange)
    {
        if (exchange.Settings.Gateway.Cors.AllowedOrigins.Count == 0 || exchange.Route is { AllowsCors: false })
        {
            return;
        }

        var headers = exchange.Context.Response.Headers;
        if (Evaluate(exchange) is { } result)
        {
            foreach (var name in headers.GetCommaSeparatedValues("Access-Control-Expose-Headers").Except(ReplyHeaders.Names, StringComparer.OrdinalIgnoreCase))
            {
                result.AllowedExposedHeaders.Add(name);
            }

            result.VaryByOrigin = false;
            cors.ApplyResult(result, exchange.Context.Response);
        }

        // Also on replies without the headers, or a cache would hand those to an allowed origin.
        if (!headers.GetCommaSeparatedValues("Vary").Contains("Origin", StringComparer.OrdinalIgnoreCase))
        {
            headers.Append("Vary", "Origin");
        }
    }

    private static CorsPolicy Build(CorsSettings settings)
    {
        var policy = new CorsPolicyBuilder().AllowAnyHeader().AllowAnyMethod().WithExposedHeaders([.. ReplyHeaders.Names, "Grpc-Status", "Grpc-Message"]).SetPreflightMaxAge(TimeSpan.FromMinutes(10));
        policy = settings.AllowedOrigins.Contains("*") ? policy.AllowAnyOrigin() : policy.WithOrigins([.. settings.AllowedOrigins.Select(origin => origin.TrimEnd('/'))]).SetIsOriginAllowedToAllowWildcardSubdomains();
        return (settings.AllowCredentials ? policy.AllowCredentials() : policy).Build();
    }

    private CorsResult? Evaluate(Exchange exchange) =>
        exchange.Settings.Gateway.Cors is { AllowedOrigins.Count: > 0 } settings && exchange.Context.Request.Headers.Origin.Count == 1
        && cors.EvaluatePolicy(exchange.Context, _policies.GetValue(settings, Build)) is { IsOriginAllowed: true } result ? result : null;
}
