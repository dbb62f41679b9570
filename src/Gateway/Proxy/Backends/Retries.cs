using Gateway.Proxy.Readings;
using Microsoft.AspNetCore.Http.Features;
using Yarp.ReverseProxy.Forwarder;

namespace Gateway.Proxy.Backends;

/// <summary>Decides whether a request that failed is sent again.</summary>
internal readonly struct Retries
{
    private static readonly TimeSpan PauseForSameDestination = TimeSpan.FromMilliseconds(100);

    private readonly BackendCall _call;
    private readonly RetryBudget _budget;
    private readonly ReplayableBody? _body;

    private Retries(BackendCall call, RetryBudget budget, ReplayableBody? body)
    {
        _call = call;
        _budget = budget;
        _body = body;
    }

    public static Retries Begin(BackendCall call)
    {
        var budget = RetryBudget.Of(call.Cluster);
        budget.CountRequest();
        var keepsBody = MostOf(call) > 0 && HasBody(call) && IsIdempotent(call);
        return new Retries(call, budget, keepsBody ? ReplayableBody.Install(call.Request.Context.Request) : null);
    }

    /// <summary>Makes the request ready for another attempt, if it gets one.</summary>
    public async Task<bool> TryPrepareAsync(ForwarderError error)
    {
        var context = _call.Request.Context;
        var failure = Classify(context, error);
        var isWanted = _call.Request.State.Attempts <= MostOf(_call) && _call.ClosedBecause is null && !context.RequestAborted.IsCancellationRequested;
        if (!isWanted || !IsSafeAfter(failure) || DestinationChoice.Last(_call) is not { } failed)
        {
            return false;
        }

        _call.Failed = [.. _call.Failed, failed];
        var hasAnother = _call.Cluster.DestinationsState.AvailableDestinations.Except(_call.Failed).Any();

        // Moving on from a destination that cannot be connected to adds no load: the request still arrives once.
        var isFree = failure == Failure.NotConnected && hasAnother;
        if (!isFree && !_budget.TrySpend())
        {
            return false;
        }

        if (!hasAnother && failure == Failure.NotConnected)
        {
            var pause = PauseForSameDestination * _call.Request.State.Attempts * (0.5 + Random.Shared.NextDouble());
            await Task.Delay(pause, context.RequestAborted).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        _body?.Rewind();
        context.Response.Clear();
        context.Features.Set<IForwarderErrorFeature>(null);
        return true;
    }

    private static int MostOf(BackendCall call) => call.Request.Settings.Gateway.Backends.Retries;

    private static bool HasBody(BackendCall call) => call.Request.Context.Features.Get<IHttpRequestBodyDetectionFeature>()?.CanHaveBody != false;

    private static bool IsIdempotent(BackendCall call)
    {
        var request = call.Admission.Request;
        var method = request.Line.Method;
        return MethodReadings.IsIdempotent(method) && MethodReadings.Overrides(call.Request.Headers, request, method).All(MethodReadings.IsIdempotent);
    }

    private static Failure Classify(HttpContext context, ForwarderError error)
    {
        if (Connector.RanOutOfTime(context))
        {
            return Failure.NotConnected;
        }

        var timedOut = context.Response.StatusCode == StatusCodes.Status504GatewayTimeout;
        if (error is not (ForwarderError.Request or ForwarderError.RequestBodyDestination) || timedOut || context.Response.HasStarted)
        {
            return Failure.Final;
        }

        // YARP reports a failure of the body's copy together with that of the request.
        return context.GetForwarderErrorFeature()?.Exception switch
        {
            AggregateException => Failure.NoReply,
            _ when error == ForwarderError.RequestBodyDestination => Failure.Final,
            HttpRequestException { HttpRequestError: HttpRequestError.ConnectionError or HttpRequestError.NameResolutionError } => Failure.NotConnected,
            HttpRequestException { HttpRequestError: HttpRequestError.SecureConnectionError } => Failure.NothingSent,
            HttpRequestException { HttpRequestError: HttpRequestError.Unknown or HttpRequestError.HttpProtocolError } => Failure.NoReply,
            HttpRequestException { HttpRequestError: HttpRequestError.ResponseEnded } => Failure.NoReply,
            _ => Failure.Final,
        };
    }

    private bool IsSafeAfter(Failure failure) => failure switch
    {
        Failure.NotConnected or Failure.NothingSent => true,
        Failure.NoReply when _call.SentMethod is not { } sent || !MethodReadings.IsIdempotent(sent) => false,
        Failure.NoReply when HasBody(_call) => _body is { CanRewind: true },
        Failure.NoReply => IsIdempotent(_call),
        _ => false,
    };

    private enum Failure
    {
        /// <summary>A timeout, a reply that had begun or was broken, or the client's own fault.</summary>
        Final,

        NotConnected,

        /// <summary>The TLS handshake failed.</summary>
        NothingSent,

        /// <summary>The request may have arrived.</summary>
        NoReply,
    }
}
