using Gateway.Configuration;
using Gateway.Usage;
using Microsoft.AspNetCore.Http.Features;

namespace Gateway.Access;

/// <summary>A method and a target, as the client sent them or with its key taken out.</summary>
internal readonly record struct RequestLine(string Method, RequestTarget Target);

/// <summary>What is known of a request before any check. Only its state and its log change.</summary>
/// <param name="settings">One version, from the request's start to its end.</param>
internal sealed class IncomingRequest(
    HttpContext context, Snapshot settings, Listener listener, RequestLine line, ResolvedClient sender, string id, long started)
{
    public const string IdHeader = "X-Request-Id";

    public HttpContext Context => context;

    public IHeaderDictionary Headers => context.Request.Headers;

    public Snapshot Settings => settings;

    public Listener Listener => listener;

    public string Id => id;

    public Client Client => sender.Client;

    public bool FromTrustedProxy => sender.ViaTrustedProxy;

    /// <summary>As it came on the connection. For forward auth that is the question, and not the request that it is about.</summary>
    public RequestLine Line { get; } = line;

    /// <summary>A front proxy asks about this request, and acts on the status alone.</summary>
    public bool IsDelegated => listener == Listener.Internal;

    public RequestState State { get; } = new(started);

    public RequestLog Log { get; } = new(line);

    public static IncomingRequest Of(HttpContext context) => context.Features.GetRequiredFeature<IncomingRequest>();
}
