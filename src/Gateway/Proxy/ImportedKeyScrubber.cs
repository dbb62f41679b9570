using Gateway.Access;
using Gateway.Keys.Caching;
using Gateway.Outcomes;
using Gateway.Rollout;
using Gateway.Tokens;
using Microsoft.Net.Http.Headers;

namespace Gateway.Proxy;

/// <summary>
/// Takes an imported key out of a request. It has no shape to be found by, so this comes after the store has said that
/// it is one. Under Observe it stays, since the backend may still be checking it.
/// </summary>
internal sealed class ImportedKeyScrubber(KeyVerifier verifier)
{
    // Shorter text could be anything, so it is removed only from the places where keys are read.
    private const int DistinctiveLength = 16;

    // Each may cost a call to the store.
    private const int MostPassedOver = 4;

    /// <param name="token">One that opens a key.</param>
    public static Result<RoutedRequest> Remove(IncomingRequest request, RoutedRequest routed, Token token) =>
        IsToBeRemoved(token, routed) ? RemoveText(request, routed, token.Reveal()) : routed;

    /// <summary>On an anonymous route, only the store can tell a key from a backend's own token.</summary>
    public async ValueTask<Result<RoutedRequest>> RemoveIfKeyAsync(IncomingRequest request, RoutedRequest routed, Credential credential)
    {
        if (credential.Fault is not null || !IsToBeRemoved(credential.Token, routed) || !verifier.HasImportedKeys)
        {
            return routed;
        }

        return await verifier.VerifyAsync(credential.Token) switch
        {
            { Key: not null } => Remove(request, routed, credential.Token),
            { Outcome: Outcome.StoreUnavailable } => Refusal.StoreUnavailable,
            _ => routed,
        };
    }

    /// <summary>
    /// A value of the backend's own can stand in front of an imported key. Basic credentials then win, as a header does
    /// over the query. A key that loses still shows that its sender is no keyless client.
    /// </summary>
    public async ValueTask<Credential> LookBehindAsync(Credential chosen, Credential[] passedOver)
    {
        if (passedOver.Length == 0 || !verifier.HasImportedKeys || await MayBeKeyAsync(chosen))
        {
            return chosen;
        }

        foreach (var other in passedOver.Take(MostPassedOver))
        {
            if (await MayBeKeyAsync(other))
            {
                return other.IsBasic ? other : chosen with { IsMeantForUs = true };
            }
        }

        return chosen with { IsMeantForUs = passedOver.Length > MostPassedOver };
    }

    private async ValueTask<bool> MayBeKeyAsync(Credential credential) =>
        credential.Fault is null && await verifier.VerifyAsync(credential.Token) is { Key: not null } or { Outcome: Outcome.StoreUnavailable };

    private static bool IsToBeRemoved(Token token, RoutedRequest routed) => token.Id is null && routed.Rule.Enforcement != Enforcement.Observe;

    private static Result<RoutedRequest> RemoveText(IncomingRequest request, RoutedRequest routed, string secret)
    {
        var places = request.Settings.Gateway.Credentials;
        bool Holds(ReadOnlySpan<char> text) => secret.Length >= DistinctiveLength && TokenShape.Holds(text, secret);
        bool IsKeyHeader(string name) => name == HeaderNames.Authorization || places.Headers.Contains(name, StringComparer.OrdinalIgnoreCase);
        bool IsKeyParameter(ReadOnlySpan<char> pair) => RequestTarget.IsNamed(pair, places.QueryParameters) && RequestTarget.ValueOf(pair).Trim() == secret;
        bool Reveals(string name, string? value) => Holds(value) || Holds(BasicCredentials.Reveal(value)) || (IsKeyHeader(name) && Presents(value, secret));

        if (Holds(routed.Request.Target.Path))
        {
            return Scrubber.KeyInPath;
        }

        foreach (var (name, _) in request.Headers.Where(header => header.Value.Any(value => Reveals(header.Key, value))).ToArray())
        {
            Scrubber.RemoveHeader(request.Headers, name, cookie => Holds(cookie));
        }

        var scrubbed = Scrubber.RemoveFromQuery(request, routed.Request, pair => Holds(pair) || IsKeyParameter(pair));
        request.Log.Line = scrubbed.Line;
        return routed with { Request = scrubbed };
    }

    private static bool Presents(string? header, string secret)
    {
        if (Credential.AfterScheme(header, BasicCredentials.Scheme) is { } basic)
        {
            return BasicCredentials.Parse(basic.Span)?.Candidates.Any(part => part.Trim() == secret) == true;
        }

        return (Credential.AfterScheme(header, Credential.Bearer) ?? header.AsMemory()).Span.Trim().SequenceEqual(secret);
    }
}
