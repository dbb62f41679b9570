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
    public async ValueTask<Result<RouteCaller>> FindAsync(IncomingRequest request, Credential credential, Rule rule)
    {
        if (credential is { Jwt: { } jwt, IsMeantForUs: false })
        {
            var user = await users.VerifyAsync(jwt, rule, static (rule, issuer) => rule.Takes(issuer.Name));
            if (!ReferenceEquals(user.Refusal, UserVerifier.NotOurs))
            {
                request.State.User = user.Value;
                return AsCaller(user);
            }
        }

        // Another issuer's JWT comes here too, since an imported key may have that form.
        var key = await keys.AuthenticateAsync(request, credential);
        var isForeignJwt = credential is { Jwt: not null, IsMeantForUs: false } && key.Refusal?.Outcome is Outcome.MalformedKey or Outcome.UnknownKey;
        return isForeignJwt && key.Refused ? key.Refusal with { Hint = "The token is from no issuer that this API takes" } : AsCaller(key);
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
}
