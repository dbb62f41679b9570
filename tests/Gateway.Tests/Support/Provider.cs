using System.Security.Claims;
using System.Security.Cryptography;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.IdentityModel.JsonWebTokens;
using Microsoft.IdentityModel.Tokens;
using OpenIddict.Abstractions;
using static OpenIddict.Server.OpenIddictServerEvents;

namespace Gateway.Tests.Support;

/// <summary>OpenIddict on loopback. It signs in whoever <see cref="Email"/> names, without asking.</summary>
internal sealed class Provider : IAsyncDisposable
{
    private const string Secret = "the-clients-own-secret";

    private static readonly RSA Key = RSA.Create(2048);

    private readonly SigningCredentials _signer = new(new RsaSecurityKey(Key) { KeyId = "one" }, SecurityAlgorithms.RsaSha256);
    private WebApplication _app = null!;

    public string Email { get; set; } = "ada@example.com";

    public string[] Groups { get; set; } = ["staff", "platform"];

    /// <summary>A claim of the id token to falsify. The token is signed again, so that nothing else is wrong with it.</summary>
    public string? FalseClaim { get; set; }

    public string[] Settings =>
    [
        .. new[] { $"Authority={_app.Urls.First()}", "ClientId=dashboard", $"ClientSecret={Secret}", "Operators=platform", "Viewers=support" }
            .Select(setting => $"Gateway:Dashboard:Oidc:{setting}"),
    ];

    public string Url => _app.Urls.First();

    public static async Task<Provider> StartAsync()
    {
        var provider = new Provider();
        provider._app = await Backend.ServeAsync(app => app.UseAuthentication(), builder => builder.Services.AddOpenIddict().AddServer(provider.Configure));

        // It sets itself up when it is first asked, and the first provider makes the RSA key then. On a busy machine that can outlast the gateway's 10 s.
        var discovery = (await Http.GetAsync($"{provider.Url}/.well-known/openid-configuration")).Expect(200).Json;
        (await Http.GetAsync((string)discovery["jwks_uri"]!)).Expect(200);
        return provider;
    }

    /// <summary>An access token for the audience api, by the client credentials flow.</summary>
    public async Task<string> AccessTokenAsync(string scope)
    {
        var form = $"grant_type=client_credentials&client_id=reports&client_secret={Secret}&scope={Uri.EscapeDataString(scope)}";
        var reply = await Http.SendAsync("POST", $"{Url}/token", form, "Content-Type: application/x-www-form-urlencoded");
        return (string)reply.Expect(200).Json["access_token"]!;
    }

    public ValueTask DisposeAsync() => _app.DisposeAsync();

    private static void On<T>(OpenIddictServerBuilder server, Action<T> handle)
        where T : BaseContext =>
        server.AddEventHandler<T>(handler => handler.SetOrder(0).UseInlineHandler(context =>
        {
            handle(context);
            return default;
        }));

    private void Configure(OpenIddictServerBuilder server)
    {
        server.SetAuthorizationEndpointUris("authorize").SetTokenEndpointUris("token").AllowAuthorizationCodeFlow().RequireProofKeyForCodeExchange();
        server.AddEncryptionKey(new SymmetricSecurityKey(RandomNumberGenerator.GetBytes(32)));
        server.AddSigningCredentials(_signer).RegisterScopes("profile", "email").EnableDegradedMode();
        server.AllowClientCredentialsFlow().DisableAccessTokenEncryption().RegisterScopes("invoices:read", "invoices:write");
        server.UseAspNetCore().DisableTransportSecurityRequirement();
        On<ValidateAuthorizationRequestContext>(server, context => Assert.Equal("dashboard", context.ClientId));
        On<ValidateTokenRequestContext>(server, context => Assert.Equal(Secret, context.Request.ClientSecret));
        On<HandleAuthorizationRequestContext>(server, context =>
        {
            Claim[] claims = [new("sub", Email), new("email", Email), .. Groups.Select(group => new Claim("groups", group))];
            var person = new ClaimsPrincipal(new ClaimsIdentity(claims, "test"));
            context.SignIn(person.SetScopes(context.Request.GetScopes()).SetDestinations(_ => ["id_token"]));
        });
        On<HandleTokenRequestContext>(server, context =>
        {
            if (context.Request.IsClientCredentialsGrantType())
            {
                var client = new ClaimsPrincipal(new ClaimsIdentity([new Claim("sub", "reports"), new Claim("org_id", "acme")], "test"));
                context.SignIn(client.SetScopes(context.Request.GetScopes()).SetResources("api").SetDestinations(_ => ["access_token"]));
            }
        });
        On<ApplyTokenResponseContext>(server, context => context.Response.IdToken = Falsify(context.Response.IdToken));
    }

    private string? Falsify(string? token)
    {
        if (token is null || FalseClaim is null)
        {
            return token;
        }

        var claims = JsonNode.Parse(Base64UrlEncoder.Decode(token.Split('.')[1]))!;
        claims[FalseClaim] = "https://other.example.com/";
        return new JsonWebTokenHandler().CreateToken(claims.ToJsonString(), _signer);
    }
}
