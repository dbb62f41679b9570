using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using Gateway.Keys;
using Gateway.Outcomes;
using Gateway.Permissions;
using Gateway.Time;
using Microsoft.IdentityModel.JsonWebTokens;
using Microsoft.IdentityModel.Tokens;

namespace Gateway.Users;

/// <summary>Every check of a token against one issuer, in order.</summary>
internal sealed class JwtChecks(Func<KeyRules> rules, TimeProvider time)
{
    public static readonly Refusal Expired = Bad("The token has expired");
    public static readonly Refusal Malformed = Bad("The token is not a well-formed JWT");
    public static readonly Refusal NotSigned = Bad("The token is not signed by a key of its issuer");

    private const int MaxSubjectLength = 255;
    private static readonly TimeSpan Skew = TimeSpan.FromSeconds(60);
    private static readonly string[] Algorithms = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512"];
    private static readonly JsonWebTokenHandler Handler = new();

    // A claim that is given twice could be read one way here and another by the backend.
    private static readonly JsonDocumentOptions NoDuplicates = new() { AllowDuplicateProperties = false };

    // The shared cache of signature checkers would keep those of every key that was ever published.
    private static readonly CryptoProviderFactory Uncached = new() { CacheSignatureProviders = false };

    public static Refusal Bad(string reason) => Refusal.Unauthorized(Outcome.InvalidJwt, reason);

    public async Task<Result<VerifiedToken>> RunAsync(Jwt jwt, Issuer issuer, PublishedKeys keys)
    {
        try
        {
            var token = new JsonWebToken(jwt.Reveal());
            using var payload = JsonDocument.Parse(jwt.Payload(), NoDuplicates);
            var claims = new Claims(payload.RootElement);
            var signer = await FindSignerAsync(token, claims, issuer.Settings, keys);
            return signer.Refused ? signer.Refusal : Read(claims, issuer, token.ValidTo, keys.ThumbprintOf(signer.Value));
        }
        catch (Exception error) when (error is ArgumentException or JsonException or FormatException or InvalidOperationException or OverflowException)
        {
            return Malformed;
        }
    }

    private static Refusal? CheckHeader(JsonWebToken token)
    {
        if (token.IsEncrypted || !Algorithms.Contains(token.Alg))
        {
            return Bad("The token must be signed with an RS, PS or ES algorithm");
        }

        return token.TryGetHeaderValue<object>("crit", out _) ? Bad("The token has critical headers, which are not supported") : null;
    }

    private static Grants? PermissionsIn(Claims claims, string claim)
    {
        var fallsBack = claim == JwtSettings.UsualPermissionsClaim && !claims.Has(claim);
        var names = claims.Words(fallsBack ? "scp" : claim);
        if (names is null)
        {
            return null;
        }

        // A token may also be for other APIs, with names that are no permissions here. Leaving them out gives nothing away.
        return Grants.Of([.. names.Where(name => Permission.FaultInGrant(name) is null && !Permission.IsReserved(name))]);
    }

    private async Task<Result<SecurityKey>> FindSignerAsync(JsonWebToken token, Claims claims, JwtSettings settings, PublishedKeys keys)
    {
        if (CheckHeader(token) is { } unsupported)
        {
            return unsupported;
        }

        var now = time.Now();
        var result = await Handler.ValidateTokenAsync(token, new TokenValidationParameters
        {
            ValidIssuer = keys.IssuerUrl,
            ValidAlgorithms = Algorithms,
            IssuerSigningKeys = keys.All,
            TryAllIssuerSigningKeys = string.IsNullOrEmpty(token.Kid),
            CryptoProviderFactory = Uncached,
            AudienceValidator = (_, _, _) => claims.Texts(settings.AudienceClaim)?.Contains(settings.Audience) == true,
            LifetimeValidator = (notBefore, expires, _, _) => expires > now - Skew && !(notBefore > now + Skew),
        });
        return result.Exception switch
        {
            null when result.IsValid => token.SigningKey,
            SecurityTokenInvalidIssuerException => Bad("The token's iss is not exactly that of its provider"),
            SecurityTokenInvalidAudienceException => Bad("The token is for another audience, or names none"),
            SecurityTokenInvalidLifetimeException when !claims.Has("exp") => Bad("The token has no exp"),
            SecurityTokenInvalidLifetimeException when token.ValidFrom > now => Bad("The token is not valid yet"),
            SecurityTokenInvalidLifetimeException => Expired,
            SecurityTokenInvalidSignatureException => NotSigned,
            _ => Malformed,
        };
    }

    private Result<VerifiedToken> Read(Claims claims, Issuer issuer, DateTime expires, string signingKeyThumbprint)
    {
        var settings = issuer.Settings;
        var subject = claims.Text("sub");
        if (!IsName(subject, MaxSubjectLength))
        {
            return Bad($"The token needs a sub of 1 to {MaxSubjectLength} plain characters");
        }

        var needsOwner = settings.OwnerClaim.Length > 0;
        var owner = needsOwner ? claims.Text(settings.OwnerClaim) : null;
        if (needsOwner && (!IsName(owner, KeyRules.MaxTextLength) || owner is "." or ".."))
        {
            // The hint goes into a header, where a claim's name may not be fit to stand.
            var message = $"The token needs the claim {settings.OwnerClaim}, with one plain name for its owner";
            return new Refusal(Outcome.InvalidJwt, message) { Hint = "The token names no owner" };
        }

        var permissions = PermissionsIn(claims, settings.PermissionsClaim);
        if (permissions is null)
        {
            return Bad("The token's permissions are neither a string nor a list of strings");
        }

        return new VerifiedToken
        {
            Issuer = issuer,
            Subject = subject,
            OwnerName = owner,
            Permissions = permissions,
            EndsAt = expires < DateTime.MaxValue - Skew ? expires + Skew : DateTime.MaxValue,
            SigningKeyThumbprint = signingKeyThumbprint,
        };
    }

    // A header loses the spaces at its ends, so "ada " would reach the backend as another user.
    private bool IsName([NotNullWhen(true)] string? text, int maxLength)
    {
        if (string.IsNullOrEmpty(text) || text.Length > maxLength || text != text.Trim())
        {
            return false;
        }

        return !text.EnumerateRunes().Any(KeyRules.IsUnsafe) && !rules().Shape.IsIn(text);
    }
}
