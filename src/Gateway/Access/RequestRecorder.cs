using System.Text.RegularExpressions;
using Gateway.Configuration;
using Gateway.Keys;
using Gateway.Outcomes;
using Gateway.Rollout;
using Gateway.Store;
using Gateway.Telemetry;
using Gateway.Time;
using Gateway.Tokens;
using Gateway.Traffic;
using Gateway.Usage;

namespace Gateway.Access;

/// <summary>What is kept of a request: its usage, its metrics, its span and its log line.</summary>
internal sealed partial class RequestRecorder(
    UsageRecorder usage,
    TrafficRecorder traffic,
    FailureRecorder failures,
    RolloutRecorder rollout,
    RequestTelemetry telemetry,
    AccessLog accessLog,
    TimeProvider time,
    ILogger<RequestRecorder> log)
{
    private const int ClientClosedStatus = 499;
    private const int MaxMethodLength = 20;
    private const int MaxFailedPathLength = 256;

    /// <summary>After keys are taken out of the headers, since the span keeps the trace state.</summary>
    public void Begin(IncomingRequest request) => request.Log.Span = telemetry.StartSpan(request.Headers);

    /// <summary>The refusal that stands for an exception. One that is nobody's fault but the gateway's is logged.</summary>
    public Refusal Explain(IncomingRequest request, Exception error)
    {
        switch (error)
        {
            case StoreUnavailableException when request.Listener == Listener.Admin && request.State.Key is not null:
                return Refusal.StoreUnavailable with { Detail = error.Message };
            case StoreUnavailableException:
                return Refusal.StoreUnavailable;
            case BadHttpRequestException bad:
                return Refusal.OfBadBody(bad.StatusCode);
            case RegexMatchTimeoutException:
                return Refusal.Invalid(null, "The path took too long to match against the routes");

            // Routing keeps this type to itself. Under another name the request would still be refused, as an internal error.
            case var _ when error.GetType().Name == "AmbiguousMatchException":
                return Refusal.Invalid(null, "The request matches two routes equally well");
            case OperationCanceledException or IOException when request.Context.RequestAborted.IsCancellationRequested:
                return Refusal.Of(Outcome.ClientClosed);
            default:
                LogFailure(log, request.Id, error);
                return Refusal.Of(Outcome.InternalError);
        }
    }

    public void RecordUsage(IncomingRequest request, TimeSpan elapsed)
    {
        var state = request.State;
        if (!state.ClaimUsage())
        {
            return;
        }

        if (request.Listener != Listener.Admin)
        {
            RecordTraffic(request, elapsed);
        }

        if (state.WouldRefuse is { } waived)
        {
            RecordUnenforced(request, waived);
        }
        else
        {
            usage.Record(state.Key?.Record, state.Outcome, request.Client, counted: request.Listener != Listener.Admin);
        }
    }

    public void End(IncomingRequest request)
    {
        var elapsed = request.State.Elapsed;
        var logsLines = request.Settings.Gateway.AccessLog.Enabled;
        RecordUsage(request, elapsed);
        telemetry.Count(RouteLabel(request), request.State.Outcome, elapsed);
        if (!logsLines && request.Log.Span is null)
        {
            return;
        }

        var entry = Describe(request, elapsed);
        if (request.Log.Span is { } span)
        {
            RequestTelemetry.EndSpan(span, entry, request.Context.Request.Scheme, request.State.Route?.Config.Match.Path);
        }

        if (logsLines)
        {
            accessLog.Write(entry);
        }
    }

    /// <summary>A request that was let through in spite of this is no use of the key that it named.</summary>
    private static bool IsBadKey(Outcome? waived) => waived is Outcome.WrongSecret or Outcome.RevokedKey or Outcome.ExpiredKey or Outcome.IpNotAllowed;

    private static string RouteLabel(IncomingRequest request) => request switch
    {
        { State.Route: { } route } => route.Id,
        _ when request.Listener == Listener.Admin => "(admin)",
        _ => "(none)",
    };

    private static ReadOnlySpan<char> SecretIn(RequestLog log)
    {
        if (log.Jwt is not null)
        {
            return log.Jwt.Value.Text;
        }

        return log.Token.Id is null ? log.Token.Text : log.Token.Text[^Token.SecretLength..];
    }

    private static AccessEntry Describe(IncomingRequest request, TimeSpan elapsed)
    {
        var log = request.Log;
        var state = request.State;
        var settings = request.Settings;
        var response = request.Context.Response;
        var hasReplied = response.HasStarted || response.Headers.GrpcStatus.Count > 0;
        var gotNoReply = !hasReplied && state.Outcome is Outcome.ClientClosed or Outcome.StreamClosed;
        return new AccessEntry
        {
            RequestId = request.Id,
            Listener = request.Listener.LogName,
            Method = log.Line.Method.Length <= MaxMethodLength ? log.Line.Method : TokenShape.Mask,
            Target = log.Line.Target.ForLog(settings.Shape, settings.Gateway.Credentials.QueryParameters, SecretIn(log)),
            Route = state.Route?.Id,
            Status = gotNoReply ? ClientClosedStatus : response.StatusCode,
            Outcome = state.Outcome,
            WouldRefuse = state.WouldRefuse,
            Limit = state.RefusingLimit,
            Attempts = state.Attempts,
            Destination = state.Destination,
            Units = state.BilledUnits,
            KeyId = state.Key?.Record.Id ?? log.Token.Id,
            IsTest = state.Key?.IsTest == true,
            Subject = state.User?.Token.Subject,
            Issuer = state.User?.Token.Issuer.Name,
            Owner = state.Key?.OwnerName ?? state.User?.OwnerName,
            ClientIp = request.Client.Text,
            Duration = elapsed,
            TraceId = log.Span?.TraceId.ToHexString(),
        };
    }

    private void RecordTraffic(IncomingRequest request, TimeSpan elapsed)
    {
        var state = request.State;
        var status = request.Context.Response.StatusCode;
        var measure = state.Outcome switch
        {
            Outcome.Ok when state.Attempts > 0 => Measures.OfStatus(status),
            Outcome.BadGateway or Outcome.GatewayTimeout or Outcome.NoDestination => Measures.Failed,
            Outcome.StoreUnavailable or Outcome.IssuerUnavailable or Outcome.InternalError => Measures.Failed,
            _ => Measures.Other,
        };
        if (state.BackendStatus is { } backendStatus)
        {
            telemetry.CountBackendReply(RouteLabel(request), Measures.OfStatus(backendStatus));
        }

        // Anyone can send a wrong secret for an id, which must not show among that key's routes or push out its failures.
        var isUseOfKey = state.Outcome != Outcome.WrongSecret && !IsBadKey(state.WouldRefuse);
        var keyId = isUseOfKey ? state.Key?.Record.Id : null;
        traffic.Count(keyId, RouteLabel(request), measure, elapsed);

        var failed = state.Outcome == Outcome.Ok ? status >= StatusCodes.Status400BadRequest : state.Outcome is not (Outcome.ClientClosed or Outcome.StreamClosed);
        if (failed && keyId is not null && failures.HasRoomFor(keyId))
        {
            failures.Add(DescribeFailure(request, keyId, elapsed));
        }
    }

    private Failure DescribeFailure(IncomingRequest request, string keyId, TimeSpan elapsed)
    {
        var line = Describe(request, elapsed);
        var path = line.Target.Split('?')[0];
        path = path[..Math.Min(path.Length, MaxFailedPathLength)];

        // A failure is stored for a day, so its address is kept only where addresses may be kept as long.
        var keepsAddress = request.Settings.Gateway.Usage.IpRetention >= ITrafficStore.FailureLife;
        return new Failure(time.Now(), line.RequestId, keyId, line.Method, path, line.Route, line.Status, line.Outcome.Name(), line.Limit)
        {
            Ip = keepsAddress ? line.ClientIp : null,
            RequiredScope = request.State.Refusal?.Scopes?.Required,
            RequiredPermissions = request.State.Refusal?.RequiredPermissions,
        };
    }

    private void RecordUnenforced(IncomingRequest request, Outcome waived)
    {
        var key = request.State.Key?.Record;
        var keyIsBad = IsBadKey(waived);
        if (keyIsBad)
        {
            // The detectors hear of it, but what was forwarded is no use of that key.
            usage.Record(key, waived, request.Client, counted: false);
        }

        usage.Record(keyIsBad ? null : key, request.State.Outcome, request.Client);

        // Anyone can send a wrong secret for an id, and the per-IP limit is the address's own.
        var keyId = waived is Outcome.WrongSecret or Outcome.IpRateLimited ? null : key?.Id;
        var address = request.Settings.Gateway.Usage.IpRetention > TimeSpan.Zero ? request.Client.Text : null;
        rollout.Record(RouteLabel(request), waived, keyId ?? address);
    }

    [LoggerMessage(LogLevel.Error, "Request {RequestId} failed.")]
    private static partial void LogFailure(ILogger log, string requestId, Exception error);
}
