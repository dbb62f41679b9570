using System.Diagnostics;
using Gateway.Access;
using Gateway.Keys.Caching;
using Gateway.Keys.Callers;
using Gateway.Outcomes;
using Gateway.Proxy.Routing;
using Gateway.Users;

namespace Gateway.Proxy;

/// <summary>Finds who calls a route: a key or a user. A credential is judged as one of the two, and never as both.</summary>
internal sealed class CallerFinder(Authenticator keys, UserVerifier users)
{
    private const string NoIssuer = "The token is no key, and is from no issuer that this API takes";
    private const string OneCredential = "Send a user's token as Authorization: Bearer <token>, and with no other credential";

    private static readonly Refusal Misplaced = JwtChecks.Bad(OneCredential);
    private static readonly Refusal KeyBehindJwt = Refusal.Unauthorized(Outcome.MalformedKey, OneCredential);

    public async ValueTask<Result<RouteCaller>> FindAsync(IncomingRequest request, Credential credential, Rule rule)
    {
        if (request.Settings.Gateway.Jwt.Count == 0)
        {
            return AsCaller(await keys.AuthenticateAsync(request, credential));
        }

        if (credential.IsMeantForUs)
        {
            // A header wins over the query, so a user's token there hides a key in the URL.
            var key = await keys.AuthenticateAsync(request, credential);
            var isHiddenByJwt = credential.Token.Id is null && IsNoKey(key) && HoldsOurJwt(request.Headers);
            return isHiddenByJwt ? KeyBehindJwt : AsCaller(key);
        }

        if (credential.Jwt is not { } jwt)
        {
            // Optional lets a request with no key through, and with it would go a token that nobody has checked.
            var key = await keys.AuthenticateAsync(request, credential);
            return IsNoKey(key) && HoldsOurJwt(request.Headers) ? Misplaced : AsCaller(key);
        }

        var user = await users.VerifyAsync(jwt, rule, static (rule, issuer) => rule.Takes(issuer.Name));
        var isUndecided = ReferenceEquals(user.Refusal, UserVerifier.PerhapsOurs);
        if (!isUndecided && !ReferenceEquals(user.Refusal, UserVerifier.NotOurs))
        {
            request.State.User = user.Value;
            return AsCaller(user);
        }

        // An imported key may have the form of a JWT.
        var imported = await keys.AuthenticateAsync(request, credential);
        if (!imported.Refused || !IsNoKey(imported))
        {
            return AsCaller(imported);
        }

        return isUndecided ? UserVerifier.PerhapsOurs : imported.Refusal with { Hint = imported.Refusal.Hint ?? NoIssuer };
    }

    /// <summary>The same caller as it stands now, for a stream.</summary>
    public async ValueTask<Result<RouteCaller>> RecheckAsync(IncomingRequest request, RouteCaller caller) => caller switch
    {
        User user => AsCaller(await users.RecheckAsync(user)),
        CachedKey key => AsCaller(await keys.RecheckAsync(key.CacheName, request.Client)),
        _ => throw new UnreachableException(),
    };

    private static Result<RouteCaller> AsCaller<T>(Result<T> found)
        where T : RouteCaller => new(found.Value, found.Refusal);

    private static bool IsNoKey(Result<CachedKey> key) => key.Refusal?.Outcome is Outcome.MissingKey or Outcome.MalformedKey or Outcome.UnknownKey;

    private bool HoldsOurJwt(IHeaderDictionary headers) =>
        headers.Authorization.Any(value => Jwt.HasForm(value) && users.MayNameAnIssuer(new Jwt(value.AsMemory())));
}
