using BitFaster.Caching.Lru;
using Gateway.Keys.Caching;
using Gateway.Keys.Owners;
using Gateway.Outcomes;
using Gateway.Time;

namespace Gateway.Users;

/// <summary>Finds the user behind a JWT. For a token that it has seen it neither waits nor checks a signature.</summary>
internal sealed class UserVerifier(Issuers issuers, JwtChecks checks, KeyCache cache, CacheTrust trust, TimeProvider time)
{
    public const int MaxTokens = 10_000;

    /// <summary>The token names none of the issuers in the settings, and so is not for this class to judge.</summary>
    public static readonly Refusal NotOurs = new(Outcome.MalformedKey);

    private static readonly Refusal TooLong = JwtChecks.Bad($"The token is longer than {Jwt.MaxLength >> 10} KB");
    private static readonly Refusal NoKeys = new(Outcome.IssuerUnavailable) { RetryAfter = 5 };
    private static readonly Refusal IssuerChanged = JwtChecks.Bad("The settings of the token's issuer have changed");

    private readonly FastConcurrentLru<(Issuer Issuer, JwtDigest Digest), VerifiedToken> _verified = new(MaxTokens);

    public int TokensKept => _verified.Count;

    /// <param name="isTaken">Whether the request's route takes an issuer's tokens. Two issuers may share a provider.</param>
    public ValueTask<Result<User>> VerifyAsync<TRoute>(Jwt jwt, TRoute route, Func<TRoute, Issuer, bool> isTaken)
    {
        if (jwt.Text.Length > Jwt.MaxLength)
        {
            return new(TooLong);
        }

        var digest = jwt.Digest();
        var all = issuers.All;
        foreach (var issuer in all)
        {
            if (isTaken(route, issuer) && _verified.TryGet((issuer, digest), out var known) && CheckStanding(known) is null)
            {
                return UserOfAsync(known);
            }
        }

        return VerifyNewAsync(jwt, digest, [.. TakenFirst(all, route, isTaken)]);
    }

    /// <summary>The present state of a user whose token was checked earlier, for a stream.</summary>
    public ValueTask<Result<User>> RecheckAsync(User user)
    {
        var ended = issuers.All.Contains(user.Token.Issuer) ? CheckStanding(user.Token) : IssuerChanged;
        return ended is null ? UserOfAsync(user.Token) : new(ended);
    }

    private static IEnumerable<Issuer> TakenFirst<TRoute>(Issuer[] all, TRoute route, Func<TRoute, Issuer, bool> isTaken) =>
        all.OrderByDescending(issuer => isTaken(route, issuer));

    private static User UserOf(VerifiedToken token, OwnerRecord? owner)
    {
        var user = token.User;
        if (user is null || !ReferenceEquals(user.Owner, owner))
        {
            user = new User(token, owner);
            token.User = user;
        }

        return user;
    }

    /// <summary>Which issuers a token names is known only once each provider has said what it calls itself.</summary>
    private static async Task<Result<Issuer[]>> FindNamedAsync(Jwt jwt, Issuer[] all)
    {
        var claimed = jwt.ClaimedIssuers();
        Issuer[] Named() => Array.FindAll(all, issuer => claimed.Exists(issuer.IsNamedBy));
        if (claimed.Count == 0)
        {
            return NotOurs;
        }

        if (Named().Length == 0)
        {
            await Task.WhenAll(all.Where(issuer => issuer.Keys.Current is null).Select(issuer => issuer.Keys.RefreshEarlyAsync(_ => true)));
        }

        var named = Named();
        if (named.Length > 0)
        {
            return named;
        }

        return Array.Exists(all, issuer => issuer.Keys.Current is null) ? NoKeys : NotOurs;
    }

    private Refusal? CheckStanding(VerifiedToken token)
    {
        if (token.EndsAt <= time.Now())
        {
            return JwtChecks.Expired;
        }

        return token.HasPublishedKey ? null : JwtChecks.NotSigned;
    }

    private async ValueTask<Result<User>> VerifyNewAsync(Jwt jwt, JwtDigest digest, Issuer[] all)
    {
        // A signature takes too long for a socket's thread.
        await Task.Yield();
        var named = await FindNamedAsync(jwt, all);
        if (named.Refused)
        {
            return named.Refusal;
        }

        Refusal? first = null;
        foreach (var issuer in named.Value)
        {
            var token = await CheckAsync(jwt, issuer);
            if (!token.Refused)
            {
                _verified.AddOrUpdate((issuer, digest), token.Value);
                return await UserOfAsync(token.Value);
            }

            first ??= token.Refusal;
        }

        return first ?? NotOurs;
    }

    private async Task<Result<VerifiedToken>> CheckAsync(Jwt jwt, Issuer issuer)
    {
        var keys = issuer.Keys.Current;
        var token = keys is null ? NoKeys : await checks.RunAsync(jwt, issuer, keys);
        if (token.Refusal != NoKeys && token.Refusal != JwtChecks.NotSigned)
        {
            return token;
        }

        // The provider may have begun to sign with a new key.
        await issuer.Keys.RefreshEarlyAsync(latest => latest.HasKeyThatIsNotIn(keys));
        var fresh = issuer.Keys.Current;
        return fresh is null || ReferenceEquals(fresh, keys) ? token : await checks.RunAsync(jwt, issuer, fresh);
    }

    private async ValueTask<Result<User>> UserOfAsync(VerifiedToken token)
    {
        if (token.OwnerName is null)
        {
            return UserOf(token, owner: null);
        }

        var lookup = await trust.FindAsync(cache.Owners, token.OwnerName);
        return lookup.Found is null ? Refusal.StoreUnavailable : UserOf(token, lookup.Found.Record);
    }
}
