using BitFaster.Caching.Lru;
using Gateway.Access;
using Gateway.Configuration;
using Gateway.Configuration.Routes;
using Gateway.Keys;
using Gateway.Keys.Caching;
using Gateway.Keys.Callers;
using Gateway.Outcomes;
using Gateway.Time;
using Gateway.Users;
using Microsoft.IdentityModel.JsonWebTokens;
using Microsoft.IdentityModel.Tokens;

namespace Gateway.Proxy;

/// <summary>What the backend is told about the caller.</summary>
internal sealed class IdentityHeaders(TimeProvider time)
{
    /// <summary>Every front proxy's settings name these. A later name must not be added: settings written before it would pass it on.</summary>
    public static readonly HashSet<string> OverwrittenByFrontProxies = new(StringComparer.OrdinalIgnoreCase)
    {
        "X-Gateway-Key-Id", "X-Gateway-Scope", "X-Gateway-Owner", "X-Gateway-Key-Name", "X-Gateway-Plan", "X-Gateway-Identity",
    };

    // A token is reused for half its life, so a backend always gets one with a minute or more to run.
    private static readonly TimeSpan Life = TimeSpan.FromMinutes(2);
    private static readonly JsonWebTokenHandler Tokens = new();

    // An edit makes a new caller and a reload a new signer, so neither is ever described by an old token.
    private readonly FastConcurrentLru<(RouteCaller Caller, string Audience), Signed> _signed = new(20_000);

    /// <summary>Calls <paramref name="write"/> for every identity header, with null for one that has no value.</summary>
    public void Write<T>(IncomingRequest request, in Admission admission, T target, Action<T, string, string?> write)
    {
        var terms = admission.Terms;
        var caller = admission.Caller;
        var key = caller as CachedKey;
        var user = caller as User;
        write(target, "X-Gateway-Key-Id", key?.Record.Id);
        write(target, "X-Gateway-Key-Name", key?.NameHeader);
        write(target, "X-Gateway-Test", key?.IsTest == true ? "true" : null);
        write(target, "X-Gateway-Subject", user?.SubjectHeader);
        write(target, "X-Gateway-Issuer", user?.Token.Issuer.Name);
        write(target, "X-Gateway-Scope", caller?.Scope.Name());
        write(target, "X-Gateway-Permissions", terms?.Permissions.Effective.Header);
        write(target, "X-Gateway-Owner", caller?.OwnerHeader);
        write(target, "X-Gateway-Plan", terms?.Plan);
        write(target, "X-Gateway-Metadata", caller?.Owner?.Metadata);
        write(target, "X-Gateway-Identity", terms is null ? null : Sign(terms, admission.Rule.Route, request.Settings));
    }

    // A test key's identity is good only at the test cluster.
    private static string AudienceOf(RoutePolicy route, RouteCaller caller)
    {
        var cluster = caller.IsTest ? route.TestCluster : route.Config.ClusterId;
        return string.IsNullOrEmpty(cluster) ? route.Id : cluster;
    }

    private static Dictionary<string, object> ClaimsOf(TermsInForce terms)
    {
        var caller = terms.Caller;
        var claims = new Dictionary<string, object>
        {
            ["scope"] = caller.Scope.Name(),
            ["permissions"] = terms.Permissions.Effective.All.ToArray(),
            ["plan"] = terms.Plan,
        };
        if (caller is CachedKey key)
        {
            claims["sub"] = key.Record.Id;
            claims["name"] = key.Name;
        }

        if (caller is User user)
        {
            claims["sub"] = user.Token.Subject;
            claims["name"] = user.Token.Subject;
            claims["issuer"] = user.Token.Issuer.Name;
        }

        if (caller.IsTest)
        {
            claims["test"] = true;
        }

        if (caller.OwnerName is not null)
        {
            claims["owner"] = caller.OwnerName;
        }

        if (caller.Owner?.Metadata is not null)
        {
            claims["metadata"] = caller.Owner.ReadMetadata();
        }

        return claims;
    }

    private string? Sign(TermsInForce terms, RoutePolicy route, Snapshot settings)
    {
        if (settings.Signing.Signer is not { } signer)
        {
            return null;
        }

        var now = time.Now();
        var audience = AudienceOf(route, terms.Caller);
        if (_signed.TryGet((terms.Caller, audience), out var known) && ReferenceEquals(known.Signer, signer) && now < known.RenewAt)
        {
            return known.Token;
        }

        var token = Tokens.CreateToken(new SecurityTokenDescriptor
        {
            Issuer = settings.Gateway.Identity.Issuer,
            Audience = audience,
            Claims = ClaimsOf(terms),
            IssuedAt = now,
            NotBefore = now.AddSeconds(-30),
            Expires = now + Life,
            SigningCredentials = signer,
        });
        _signed.AddOrUpdate((terms.Caller, audience), new Signed(signer, now + (Life / 2), token));
        return token;
    }

    private readonly record struct Signed(SigningCredentials Signer, DateTime RenewAt, string Token);
}
