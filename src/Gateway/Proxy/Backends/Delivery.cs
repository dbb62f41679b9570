using Gateway.Access;

namespace Gateway.Proxy.Backends;

/// <summary>
/// Tells a request that it has reached a backend, which decides whether a client that hangs up is billed. .NET has no
/// event for that, but it asks for each header's encoding as it writes that header to a connection, in every HTTP version.
/// </summary>
internal static class Delivery
{
    private static readonly HttpRequestOptionsKey<RequestState> State = new(nameof(RequestState));

    public static void Watch(HttpRequestMessage attempt, RequestState state) => attempt.Options.Set(State, state);

    public static void NoteHeaderWritten(string name, HttpRequestMessage attempt)
    {
        // Every forwarded request has this header, and the others need not pay for the search.
        var isOurs = name.Equals(IncomingRequest.IdHeader, StringComparison.OrdinalIgnoreCase);
        if (isOurs && attempt.Options.TryGetValue(State, out var state))
        {
            state.HasReachedBackend = true;
        }
    }
}
