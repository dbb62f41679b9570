using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using Gateway.Access;
using Gateway.Keys;
using Gateway.Store;

namespace Gateway.Dashboard;

/// <summary>
/// Sign-ins. The cookie is a key's id and a random value whose hash is in the store, so it works on every replica,
/// and neither the cookie nor the store gives the key away.
/// </summary>
internal sealed class Sessions(StoreClient store, TimeProvider time)
{
    private const int MostPerKey = 50;
    private static readonly Script Begin = Script.Load("session.lua");
    private static readonly TimeSpan NonceLife = TimeSpan.FromDays(1);

    public static string NewSecret() => Base64Url.EncodeToString(RandomNumberGenerator.GetBytes(24));

    /// <summary>A value for forms that another site cannot know.</summary>
    public static string FormToken(HttpContext context) => Hash($"form {Cookie(context)}");

    public async Task StartAsync(HttpContext context, string keyId, TimeSpan life)
    {
        var (cookie, now) = ($"{keyId}~{NewSecret()}", time.Now());
        await store.RunAsync(Begin, [Of(keyId)], [Hash(cookie), (now + life).ToUnixMs(), (long)life.TotalMilliseconds, MostPerKey]);
        context.Response.Cookies.Append(Credential.SessionCookie, cookie, Options(context, life));
    }

    /// <returns>The id of the key that signed in, or null.</returns>
    public async Task<string?> FindAsync(HttpContext context) =>
        KeyId(context) is { } id && await store.CallAsync(database => database.SortedSetScoreAsync(Of(id), Hash(Cookie(context)))) > time.Now().ToUnixMs() ? id : null;

    public async Task EndAsync(HttpContext context)
    {
        if (KeyId(context) is { } id)
        {
            await store.CallAsync(database => database.SortedSetRemoveAsync(Of(id), Hash(Cookie(context))));
            context.Response.Cookies.Delete(Credential.SessionCookie, Options(context, null));
        }
    }

    /// <summary>True the first time that a form is sent, so that sending it again makes no second key.</summary>
    public Task<bool> ClaimAsync(string keyId, string nonce) =>
        store.CallAsync(database => database.StringSetAsync(Nonce(keyId, nonce), 1, NonceLife, StackExchange.Redis.When.NotExists));

    public Task ReleaseAsync(string keyId, string nonce) => store.CallAsync(database => database.KeyDeleteAsync(Nonce(keyId, nonce)));

    private static CookieOptions Options(HttpContext context, TimeSpan? life) => new() { HttpOnly = true, SameSite = SameSiteMode.Lax, Secure = context.Request.IsHttps, MaxAge = life };

    private static string Cookie(HttpContext context) => context.Request.Cookies[Credential.SessionCookie] ?? "";

    private static string? KeyId(HttpContext context) => Cookie(context).Split('~') is [var id, _] && Token.IsId(id) ? id : null;

    private static string Hash(string text) => Base64Url.EncodeToString(SHA256.HashData(Encoding.UTF8.GetBytes(text)));

    private StackExchange.Redis.RedisKey Of(string keyId) => store.Key($"key:{keyId}", "sessions");

    private StackExchange.Redis.RedisKey Nonce(string keyId, string nonce) => store.Key($"key:{keyId}", $"sent:{Hash(nonce)}");
}
