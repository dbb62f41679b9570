using System.Diagnostics.Metrics;
using Gateway.Tokens;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Logging.Console;
using OpenTelemetry.Exporter;
using OpenTelemetry.Logs;
using OpenTelemetry.Metrics;
using OpenTelemetry.Resources;
using OpenTelemetry.Trace;

namespace Gateway.Telemetry;

internal static class TelemetryServices
{
    /// <summary>Messages go to standard error, which leaves standard output to the access log and to results.</summary>
    public static IServiceCollection AddGuardedLogging(this IServiceCollection services, IConfiguration configuration, TokenShape shape)
    {
        services.AddLogging(logging => logging
            .AddFilter("Microsoft.Hosting.Lifetime", LogLevel.Warning)
            .AddSimpleConsole(options =>
            {
                options.SingleLine = true;
                options.UseUtcTimestamp = true;
                options.TimestampFormat = "yyyy-MM-dd'T'HH:mm:ss'Z' ";
            })
            .AddConsole(options =>
            {
                options.LogToStandardErrorThreshold = LogLevel.Trace;

                // A request must not wait for a terminal or a pipe.
                options.QueueFullMode = ConsoleLoggerQueueFullMode.DropWrite;
            })
            .AddConfiguration(configuration.GetSection("Logging")));
        return services.Replace(ServiceDescriptor.Singleton<ILoggerFactory>(provider =>
            new GuardedLoggerFactory(ActivatorUtilities.CreateInstance<LoggerFactory>(provider), shape)));
    }

    /// <summary>The OTEL_* variables. Turning the SDK off would also empty /metrics, so that only stops each export.</summary>
    public static Dictionary<string, string?> VariablesIn(IEnumerable<KeyValuePair<string, string>> all)
    {
        const string Disabled = "OTEL_SDK_DISABLED";

        var variables = all.Where(variable => variable.Key.StartsWith("OTEL_", StringComparison.Ordinal))
            .ToDictionary(variable => variable.Key, string? (variable) => variable.Value);
        if (bool.TryParse(variables.GetValueOrDefault(Disabled), out var isDisabled) && isDisabled)
        {
            variables["OTEL_METRICS_EXPORTER"] = "none";
            variables["OTEL_TRACES_EXPORTER"] = "none";
            variables["OTEL_LOGS_EXPORTER"] = "none";
        }

        variables[Disabled] = "false";
        return variables;
    }

    /// <summary>Prometheus always, and OTLP for each signal that the standard OTEL_* variables give an endpoint.</summary>
    public static void AddExporters(this IServiceCollection services, IConfiguration configuration, Meter meter, int routes)
    {
        bool IsSet(string name) => !string.IsNullOrEmpty(configuration[name]);

        bool Exports(string signal)
        {
            var hasEndpoint = IsSet("OTEL_EXPORTER_OTLP_ENDPOINT") || IsSet($"OTEL_EXPORTER_OTLP_{signal}_ENDPOINT");
            return hasEndpoint && configuration[$"OTEL_{signal}_EXPORTER"] != "none";
        }

        var telemetry = services.AddOpenTelemetry()
            .ConfigureResource(resource => resource.AddService("gateway").AddEnvironmentVariableDetector())
            .WithMetrics(metrics => metrics
                .AddMeter(meter.Name)
                .AddView(instrument => instrument.Meter == meter ? BoundsOf(instrument, routes) : MetricStreamConfiguration.Drop)
                .AddPrometheusExporter(options => options.ScrapeResponseCacheDurationMilliseconds = 0));
        if (Exports("METRICS"))
        {
            telemetry.WithMetrics(metrics => metrics.AddOtlpExporter("metrics", options => ApplyOwnVariables(options, "METRICS", configuration)));
        }

        if (Exports("TRACES"))
        {
            telemetry.WithTracing(tracing => tracing
                .AddSource(RequestTelemetry.Name)
                .AddOtlpExporter("traces", options => ApplyOwnVariables(options, "TRACES", configuration)));
        }

        if (Exports("LOGS"))
        {
            telemetry.WithLogging(
                logging => logging.AddOtlpExporter("logs", options => ApplyOwnVariables(options, "LOGS", configuration)),
                options => options.IncludeFormattedMessage = true);
        }
    }

    private static MetricStreamConfiguration BoundsOf(Instrument instrument, int routes)
    {
        // The room is taken at start. The fixed part is for the routes that a reload adds.
        var withRouteLabel = 5000 + (6 * routes);
        var hasRouteLabel = instrument.Name is "gateway.requests" or "gateway.request.duration" or "gateway.unenforced" or "gateway.backend.replies";
        return new MetricStreamConfiguration { CardinalityLimit = hasRouteLabel ? withRouteLabel : 16 };
    }

    // The SDK reads a signal's own variables only when it is told to export every signal.
    private static void ApplyOwnVariables(OtlpExporterOptions options, string signal, IConfiguration configuration)
    {
        string? Own(string name) => configuration[$"OTEL_EXPORTER_OTLP_{signal}_{name}"] is { Length: > 0 } value ? value : null;
        options.Headers = Own("HEADERS") ?? options.Headers;
        options.Protocol = Own("PROTOCOL") switch
        {
            "grpc" => OtlpExportProtocol.Grpc,
            "http/protobuf" => OtlpExportProtocol.HttpProtobuf,
            _ => options.Protocol,
        };
        options.TimeoutMilliseconds = int.TryParse(Own("TIMEOUT"), out var timeout) ? timeout : options.TimeoutMilliseconds;
        if (Uri.TryCreate(Own("ENDPOINT"), UriKind.Absolute, out var endpoint))
        {
            options.Endpoint = endpoint;
        }
    }
}
