using System.Security.Claims;
using System.Security.Cryptography;
using System.Text;
using System.Text.Encodings.Web;
using Microsoft.AspNetCore.Authentication;
using Microsoft.Extensions.Caching.Memory;
using Microsoft.Extensions.Options;
using StackExchange.Redis;

namespace HomeMadeYarp;

/// <summary>Checks a token against its hash in Redis, which it caches for a minute.</summary>
internal sealed class KeyHandler(
    IOptionsMonitor<AuthenticationSchemeOptions> options, ILoggerFactory logs, UrlEncoder encoder, IConnectionMultiplexer redis, IMemoryCache cache)
    : AuthenticationHandler<AuthenticationSchemeOptions>(options, logs, encoder)
{
    public const string Name = "Key";
    public const string Scope = "scope";

    private const string Bearer = "Bearer ";
    private const string Prefix = "zlk_live_";
    private const int IdLength = 12;

    protected override async Task<AuthenticateResult> HandleAuthenticateAsync()
    {
        var header = Request.Headers.Authorization.ToString();
        if (!header.StartsWith(Bearer + Prefix, StringComparison.Ordinal) || header.Length < Bearer.Length + Prefix.Length + IdLength)
        {
            return AuthenticateResult.NoResult();
        }

        var token = header[Bearer.Length..];
        var id = token.Substring(Prefix.Length, IdLength);
        var key = await cache.GetOrCreateAsync(id, ReadAsync);
        if (key is null || !CryptographicOperations.FixedTimeEquals(SHA256.HashData(Encoding.ASCII.GetBytes(token)), key.Hash))
        {
            return AuthenticateResult.Fail("Unknown key");
        }

        var identity = new ClaimsIdentity([new Claim(ClaimTypes.NameIdentifier, id), new Claim(Scope, key.Scope)], Name);
        return AuthenticateResult.Success(new AuthenticationTicket(new ClaimsPrincipal(identity), Name));
    }

    private async Task<StoredKey?> ReadAsync(ICacheEntry entry)
    {
        entry.AbsoluteExpirationRelativeToNow = TimeSpan.FromMinutes(1);
        var fields = await redis.GetDatabase().HashGetAsync($"key:{entry.Key}", ["hash", Scope]);
        return fields[0].IsNull ? null : new StoredKey(Convert.FromHexString(fields[0].ToString()), fields[1].ToString());
    }

    private sealed record StoredKey(byte[] Hash, string Scope);
}
