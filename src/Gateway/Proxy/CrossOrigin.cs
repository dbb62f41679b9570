using System.Runtime.CompilerServices;
using Gateway.Access;
using Gateway.Configuration;
using Gateway.Outcomes;
using Gateway.Proxy.Readings;
using Microsoft.AspNetCore.Cors.Infrastructure;

namespace Gateway.Proxy;

/// <summary>CORS for the origins in the settings. A browser sends no key with a preflight, and hides a refusal that lacks these headers.</summary>
internal sealed class CrossOrigin(ICorsService cors)
{
    private readonly ConditionalWeakTable<CorsSettings, CorsPolicy> _policies = [];

    /// <summary>The method that an allowed origin asks about. Null unless the request is such a preflight.</summary>
    /// <remarks>A front proxy forwards what is let through, so there a preflight that names another method is none.</remarks>
    public string? PreflightMethod(IncomingRequest request, ScrubbedRequest scrubbed)
    {
        if (!HttpMethods.IsOptions(scrubbed.Line.Method) || request.Headers.AccessControlRequestMethod is not [{ Length: > 0 } method])
        {
            return null;
        }

        var hidesAnotherMethod = request.IsDelegated && MethodReadings.Overrides(request.Headers, scrubbed, HttpMethods.Options).Length > 0;
        return Evaluate(request) is null || hidesAnotherMethod ? null : method;
    }

    public static void AnswerPreflight(IncomingRequest request)
    {
        request.State.Outcome = Outcome.Preflight;
        request.Context.Response.StatusCode = StatusCodes.Status204NoContent;
    }

    public void Write(IncomingRequest request)
    {
        if (request.Settings.Gateway.Cors.AllowedOrigins.Count == 0 || request.State.Route is { AllowsCors: false })
        {
            return;
        }

        var headers = request.Context.Response.Headers;
        if (Evaluate(request) is { } result)
        {
            foreach (var name in headers.GetCommaSeparatedValues("Access-Control-Expose-Headers").Except(ReplyHeaders.Names, StringComparer.OrdinalIgnoreCase))
            {
                result.AllowedExposedHeaders.Add(name);
            }

            result.VaryByOrigin = false;
            cors.ApplyResult(result, request.Context.Response);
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

    private CorsResult? Evaluate(IncomingRequest request)
    {
        var settings = request.Settings.Gateway.Cors;
        if (settings.AllowedOrigins.Count == 0 || request.Headers.Origin.Count != 1)
        {
            return null;
        }

        var result = cors.EvaluatePolicy(request.Context, _policies.GetValue(settings, Build));
        return result.IsOriginAllowed ? result : null;
    }
}
