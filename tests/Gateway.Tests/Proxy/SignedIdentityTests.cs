using System.Buffers.Text;
using System.Security.Claims;
using System.Security.Cryptography;
using System.Text;
using Microsoft.AspNetCore.Authentication.JwtBearer;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.DependencyInjection;

namespace Gateway.Tests.Proxy;

public class SignedIdentityTests : Scene
{
    [Fact]
    public async Task Stock_jwt_bearer_accepts_the_identity_and_rejects_a_changed_one()
    {
        var gateway = await StartAsync($"Gateway:Identity:SigningKeyFile={NewKey("identity.pem")}");
        var api = Own(await Backend.ServeAsync(
            app => app.MapGet("/", (ClaimsPrincipal user) => $"{user.FindFirstValue("sub")} {user.FindFirstValue("scope")} {user.FindFirstValue("owner")}").RequireAuthorization(),
            builder => builder.Services.AddAuthorization().AddAuthentication().AddJwtBearer(options =>
            {
                (options.Authority, options.Audience, options.RequireHttpsMetadata, options.MapInboundClaims) = (gateway.Internal, "echo", false, false);
                options.Events = new JwtBearerEvents { OnMessageReceived = message => Task.FromResult(message.Token = message.Request.Headers["X-Gateway-Identity"]) };
            })));
        var key = await gateway.CreateAsync(new { scope = "READ", owner = "José" });
        async Task<string> Identity() => (await gateway.GetAsync("/x", key.Bearer)).Echoed("X-Gateway-Identity")!;
        Task<Reply> Present(string jwt) => Http.GetAsync($"{api.Urls.First()}/", $"X-Gateway-Identity: {jwt}");

        var token = await Identity();
        Assert.Equal($"{key.Id} READ José", (await Present(token)).Expect(200).Body);
        Assert.Equal(token, await Identity());

        var parts = token.Split('.');
        parts[1] = Base64Url.EncodeToString(Encoding.UTF8.GetBytes(Encoding.UTF8.GetString(Base64Url.DecodeFromChars(parts[1])).Replace("READ", "ADMIN")));
        (await Present(string.Join('.', parts))).Expect(401);

        (await gateway.ApiAsync("PATCH", $"/api/keys/{key.Id}", new { scope = "WRITE" })).Expect(200);
        Assert.Equal($"{key.Id} WRITE José", (await Present(await Identity())).Body);
        Assert.Null((await gateway.GetAsync("/public/x", key.Bearer)).Echoed("X-Gateway-Identity"));
    }

    [Fact]
    public async Task Signing_key_changes_without_a_restart_while_both_are_published()
    {
        var (current, next) = (NewKey("current.pem"), NewKey("next.pem"));
        var gateway = await StartAsync($"Gateway:Identity:SigningKeyFile={current}", $"Gateway:Identity:PublishedKeyFiles={next}, {Write("old.pem", File.ReadAllText(current))}");
        var key = await gateway.CreateAsync();
        async Task<string?> Signer() => (string?)JsonNode.Parse(Base64Url.DecodeFromChars((await gateway.GetAsync("/x", key.Bearer)).Echoed("X-Gateway-Identity")!.Split('.')[0]))!["kid"];
        async Task<JsonArray> Published() => (await Http.GetAsync($"{gateway.Internal}/.well-known/jwks.json")).Json["keys"]!.AsArray();

        var ids = (await Published()).Select(jwk => (string?)jwk!["kid"]).ToArray();
        Assert.Equal((2, ids[0]), (ids.Length, await Signer()));
        Assert.All(await Published(), jwk => Assert.Null(jwk!["d"]));

        File.Copy(next, current, overwrite: true);
        await Wait.UntilAsync(async () => await Signer() == ids[1]);
        Assert.Equal(ids.Order(), (await Published()).Select(jwk => (string?)jwk!["kid"]).Order());
    }

    private string NewKey(string name)
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        return Write(name, key.ExportPkcs8PrivateKeyPem());
    }
}
