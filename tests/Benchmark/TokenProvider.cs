using System.Buffers.Text;
using System.Net;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json;

namespace Benchmark;

/// <summary>Enough of a sign-in provider, on loopback, for a gateway to check its tokens.</summary>
internal sealed class TokenProvider : IDisposable
{
    public const string Audience = "api";

    private const string KeyId = "benchmark";

    private readonly HttpListener _listener = new();
    private readonly RSA _key = RSA.Create(2048);

    public TokenProvider(int port)
    {
        Url = Rig.Url(port);
        _listener.Prefixes.Add($"{Url}/");
        _listener.Start();
        _ = ServeAsync();
    }

    public string Url { get; }

    /// <summary>An RS256 token with the usual claims of an access token, which make it about 750 characters.</summary>
    public string Token(string owner, string scope)
    {
        var now = DateTimeOffset.UtcNow.ToUnixTimeSeconds();
        var claims = new
        {
            iss = Url,
            aud = Audience,
            sub = Guid.NewGuid(),
            jti = Guid.NewGuid(),
            client_id = "web",
            iat = now,
            exp = now + TimeSpan.SecondsPerDay,
            org_id = owner,
            scope = $"openid profile {scope}",
        };
        var signed = $"{Encode(new { alg = "RS256", typ = "at+jwt", kid = KeyId })}.{Encode(claims)}";
        var signature = _key.SignData(Encoding.ASCII.GetBytes(signed), HashAlgorithmName.SHA256, RSASignaturePadding.Pkcs1);
        return $"{signed}.{Base64Url.EncodeToString(signature)}";
    }

    public void Dispose()
    {
        _listener.Close();
        _key.Dispose();
    }

    private static string Encode(object json) => Base64Url.EncodeToString(JsonSerializer.SerializeToUtf8Bytes(json));

    // One document serves as both the configuration and the set of keys.
    private async Task ServeAsync()
    {
        var key = _key.ExportParameters(includePrivateParameters: false);
        var published = new { kty = "RSA", kid = KeyId, n = Base64Url.EncodeToString(key.Modulus), e = Base64Url.EncodeToString(key.Exponent) };
        var document = JsonSerializer.SerializeToUtf8Bytes(new { issuer = Url, jwks_uri = $"{Url}/keys", keys = new[] { published } });
        while (_listener.IsListening)
        {
            var context = await _listener.GetContextAsync();
            context.Response.Close(document, willBlock: false);
        }
    }
}
