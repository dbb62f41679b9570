using System.Diagnostics;
using System.Diagnostics.Metrics;
using System.Globalization;
using Gateway.Keys;
using Gateway.Outcomes;

namespace Gateway.Telemetry;

/// <summary>
/// The metrics and the span of a request. The frameworks' own instrumentation stays off, because it records URLs as they
/// came. Labels come only from the settings and from closed sets, so no request can add a series.
/// </summary>
/// <param name="nameOfSpans">An exporter hears every source of the usual name in its process.</param>
internal sealed class RequestTelemetry(Meter meter, string nameOfSpans = RequestTelemetry.Name) : IDisposable
{
    public const string Name = "Gateway";

    private readonly ActivitySource _source = new(nameOfSpans);
    private readonly Counter<long> _requests = meter.CreateCounter<long>("gateway.requests", description: "Requests, by route and outcome.");
    private readonly Counter<long> _backendReplies = meter.CreateCounter<long>("gateway.backend.replies", description: "Backends' replies, by route and class of status.");
    private readonly Histogram<double> _duration = meter.CreateHistogram("gateway.request.duration", "s", "Time from a request's headers to the end of its reply.", tags: null,
        new InstrumentAdvice<double> { HistogramBucketBoundaries = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10] });

    /// <summary>Null unless traces are exported. Without a span, the client's trace context reaches the backend as it came.</summary>
    public Activity? StartSpan(IHeaderDictionary headers)
    {
        if (!_source.HasListeners())
        {
            return null;
        }

        ActivityContext.TryParse(headers.TraceParent, headers.TraceState, isRemote: true, out var parent);
        var span = _source.StartActivity("request", ActivityKind.Server, parent);
        if (span is not null)
        {
            headers.TraceParent = span.Id;
        }

        return span;
    }

    public void Count(string route, Outcome outcome, TimeSpan duration)
    {
        var routeLabel = new KeyValuePair<string, object?>("route", route);
        _requests.Add(1, new KeyValuePair<string, object?>("outcome", outcome.Name()), routeLabel);
        _duration.Record(duration.TotalSeconds, routeLabel);
    }

    public void CountBackendReply(string route, string statusClass) =>
        _backendReplies.Add(1, new KeyValuePair<string, object?>("route", route), new KeyValuePair<string, object?>("status_class", statusClass));

    /// <param name="routePattern">The matched route's path, as it is written in the settings.</param>
    public static void EndSpan(Activity span, in AccessEntry entry, string scheme, string? routePattern)
    {
        // The conventions allow only these as the method, so that a client cannot add values.
        var isKnownMethod = entry.Method is "GET" or "HEAD" or "POST" or "PUT" or "DELETE" or "CONNECT" or "OPTIONS" or "TRACE" or "PATCH" or "QUERY";
        span.DisplayName = entry.Route ?? entry.Listener;
        span.SetTag("http.request.method", isKnownMethod ? entry.Method : "_OTHER")
            .SetTag("http.request.method_original", isKnownMethod ? null : entry.Method)
            .SetTag("http.route", routePattern)
            .SetTag("url.scheme", scheme)
            .SetTag("error.type", entry.Status >= 500 ? entry.Status.ToString(CultureInfo.InvariantCulture) : null)
            .SetTag("url.path", entry.Target.Split('?')[0])
            .SetTag("http.response.status_code", entry.Status)
            .SetTag("client.address", entry.ClientIp)
            .SetTag("gateway.request_id", entry.RequestId)
            .SetTag("gateway.route", entry.Route)
            .SetTag("gateway.outcome", entry.Outcome.Name())
            .SetTag("gateway.key_id", entry.KeyId)
            .SetStatus(entry.Status >= 500 ? ActivityStatusCode.Error : ActivityStatusCode.Unset)
            .Stop();
    }

    public void Dispose() => _source.Dispose();
}
