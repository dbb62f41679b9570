using System.Buffers.Text;
using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;

namespace Gateway.Tests.Support;

/// <summary>A provider on loopback that signs whatever a test asks for, which no real one would.</summary>
internal sealed class TokenIssuer : IAsyncDisposable
{
    // Making an RSA key takes more CPU than most tests do.
    private static readonly RSA UsualKey = RSA.Create(2048);
    private static readonly RSA SecondKey = RSA.Create(2048);

    private readonly List<(string Id, RSA Key)> _published = [];
    private WebApplication _app = null!;
    private int _fetches;

    public string Url => _app.Urls.First();

    /// <summary>What it calls itself, if not its own address.</summary>
    public string? Name { get; set; }

    public bool IsDown { get; set; }

    /// <summary>How often its keys were asked for.</summary>
    public int Fetches => _fetches;

    public RSA Key => _published[^1].Key;

    public string KeyId => _published[^1].Id;

    /// <summary>All that are started this way sign with the same key.</summary>
    public static Task<TokenIssuer> StartAsync(X509Certificate2? certificate = null) => StartAsync(UsualKey, certificate);

    /// <summary>For a test's second issuer, whose key must differ from the first's.</summary>
    public static Task<TokenIssuer> StartSecondAsync() => StartAsync(SecondKey, certificate: null);

    public static string Encode(string json) => Base64Url.EncodeToString(Encoding.UTF8.GetBytes(json));

    public string[] Settings(string name = "users", params string[] more) =>
        [.. new[] { $"Authority={Url}", "Audience=api" }.Concat(more).Select(setting => $"Gateway:Jwt:{name}:{setting}")];

    /// <summary>Signs with a new key from now on.</summary>
    public void Rotate(bool withdrawsOld = false) => Publish(RSA.Create(2048), withdrawsOld);

    /// <param name="changes">JSON of claims to add or replace. Null takes one out.</param>
    public string Claims(string changes = "{}")
    {
        var claims = new JsonObject { ["iss"] = Name ?? Url, ["aud"] = "api", ["sub"] = "ada", ["exp"] = DateTimeOffset.UtcNow.AddHours(1).ToUnixTimeSeconds() };
        foreach (var (name, value) in JsonNode.Parse(changes)!.AsObject())
        {
            claims.Remove(name);
            if (value is not null)
            {
                claims[name] = value.DeepClone();
            }
        }

        return claims.ToJsonString();
    }

    public string Token(string changes = "{}") => Sign($$"""{"alg":"RS256","kid":"{{KeyId}}"}""", Claims(changes));

    public string Bearer(string changes = "{}") => Http.Bearer(Token(changes));

    public string Sign(string header, string claims)
    {
        var signed = $"{Encode(header)}.{Encode(claims)}";
        return $"{signed}.{Base64Url.EncodeToString(Key.SignData(Encoding.ASCII.GetBytes(signed), HashAlgorithmName.SHA256, RSASignaturePadding.Pkcs1))}";
    }

    public ValueTask DisposeAsync() => _app.DisposeAsync();

    private static async Task<TokenIssuer> StartAsync(RSA key, X509Certificate2? certificate)
    {
        var issuer = new TokenIssuer();
        issuer.Publish(key, withdrawsOld: false);
        issuer._app = await Backend.ServeAsync(app => app.Run(issuer.AnswerAsync), listen: certificate is null ? null : listen => listen.UseHttps(certificate));
        return issuer;
    }

    private static JsonObject Describe((string Id, RSA Key) published)
    {
        var key = published.Key.ExportParameters(includePrivateParameters: false);
        return new() { ["kty"] = "RSA", ["kid"] = published.Id, ["n"] = Base64Url.EncodeToString(key.Modulus), ["e"] = Base64Url.EncodeToString(key.Exponent) };
    }

    private void Publish(RSA key, bool withdrawsOld)
    {
        lock (_published)
        {
            _published.RemoveAll(_ => withdrawsOld);
            _published.Add(($"{Guid.NewGuid():N}", key));
        }
    }

    private Task AnswerAsync(HttpContext context)
    {
        if (IsDown)
        {
            context.Response.StatusCode = (int)HttpStatusCode.BadGateway;
            return Task.CompletedTask;
        }

        if (context.Request.Path != "/keys")
        {
            return context.Response.WriteAsync(new JsonObject { ["issuer"] = Name ?? Url, ["jwks_uri"] = $"{Url}/keys" }.ToJsonString());
        }

        Interlocked.Increment(ref _fetches);
        lock (_published)
        {
            return context.Response.WriteAsync(new JsonObject { ["keys"] = new JsonArray([.. _published.Select(Describe)]) }.ToJsonString());
        }
    }
}
