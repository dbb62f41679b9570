using System.Reflection;
using System.Security.Claims;
using System.Security.Cryptography;
using ApiKeyGateway.AspNetCore;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;

namespace Gateway.Tests.Backends;

/// <summary>The package ApiKeyGateway.AspNetCore, in a backend behind a real gateway.</summary>
public class PackageTests : Scene
{
    private readonly int _port = Outside.FreePort();

    private string Direct => $"http://127.0.0.1:{_port}";

    [Fact]
    public async Task Backend_reads_a_key_with_its_name_plan_and_owner()
    {
        var gateway = await StartBothAsync(app => app.MapGet("/x", (HttpContext context) => new { Principal = context.User.Identity!.Name, Caller = context.GetGatewayCaller() }));
        var key = await gateway.CreateAsync(new { name = "2031-01-01T00:00:00+02:00", owner = "José", scope = "WRITE", permissions = new[] { "b", "a:*" } });
        (await gateway.ApiAsync("PATCH", "/api/owners/Jos%C3%A9", new { metadata = new { tier = "gold" } })).Expect(200);

        var reply = (await gateway.GetAsync("/x", key.Bearer)).Expect(200);

        var expected = $$"""
            {"principal":"2031-01-01T00:00:00+02:00","caller":{"keyId":"{{key.Id}}","subject":null,"issuer":null,"name":"2031-01-01T00:00:00+02:00",
             "owner":"José","plan":"default","scope":"WRITE","isTest":false,"permissions":["a:*","b"],"metadata":{"tier":"gold"} } }
            """;
        Assert.True(JsonNode.DeepEquals(JsonNode.Parse(expected), reply.Json), reply.Body);
    }

    [Fact]
    public async Task Backend_tells_a_user_and_a_test_key_from_a_live_key()
    {
        var provider = Own(await Provider.StartAsync());
        var gateway = await StartBothAsync(
            app => app.MapGet("/x", (HttpContext context) => context.GetGatewayCaller()),
            $"Gateway:Jwt:users:Authority={provider.Url}", "Gateway:Jwt:users:Audience=api", "ReverseProxy:Routes:all:Metadata:TestCluster=echo");

        var user = (await gateway.GetAsync("/x", Http.Bearer(await provider.AccessTokenAsync("invoices:read")))).Expect(200).Json;
        var test = (await gateway.GetAsync("/x", (await gateway.CreateAsync(new { test = true })).Bearer)).Expect(200).Json;

        Assert.Equal(" reports users", $"{user["keyId"]} {user["subject"]} {user["issuer"]}");
        Assert.True((bool)test["isTest"]!);
    }

    [Fact]
    public async Task Higher_scope_and_wildcard_are_enough_and_less_is_403()
    {
        var gateway = await StartBothAsync(app =>
        {
            app.MapGet("/write", () => "").RequireGatewayScope("WRITE");
            app.MapGet("/both", () => "").RequireGatewayPermission("a:read").RequireGatewayPermission("b:read");
            app.MapGet("/reserved", () => "").RequireGatewayPermission("gateway:metering");
        });
        async Task<int> StatusOf(string path, string scope, params string[] permissions) => await gateway.StatusAsync(await gateway.CreateAsync(new { scope, permissions }), path);

        Assert.Equal(403, await StatusOf("/write", "READ"));
        Assert.Equal(200, await StatusOf("/write", "WRITE"));
        Assert.Equal(200, await StatusOf("/write", "ADMIN"));
        Assert.Equal(403, await StatusOf("/both", "ADMIN", "a:read", "B:read"));
        Assert.Equal(200, await StatusOf("/both", "READ", "a:read", "b:*"));
        Assert.Equal(403, await StatusOf("/reserved", "ADMIN", "*"));
    }

    [Fact]
    public async Task Only_this_gateways_identity_for_this_backend_counts()
    {
        string[] other = [.. Route("other", "/other", "ClusterId=other"), $"ReverseProxy:Clusters:other:Destinations:one:Address={Backend.Url}"];
        var gateway = await StartBothAsync(
            app => app.MapGet("/x", (HttpRequest request) => $"{request.Headers["X-Gateway-Identity"]}").RequireGatewayScope("READ"), other);
        var stranger = await StartAsync($"Gateway:Identity:SigningKeyFile={NewSigningKey("stranger.pem")}", $"Gateway:DataDirectory={NewFolder()}");
        var key = await gateway.CreateAsync();
        var own = (await gateway.GetAsync("/x", key.Bearer)).Expect(200).Body;
        var forAnother = (await gateway.GetAsync("/other", key.Bearer)).Echoed("X-Gateway-Identity");
        var ofAnother = (await stranger.GetAsync("/x", (await stranger.CreateAsync()).Bearer)).Echoed("X-Gateway-Identity");

        (await Http.GetAsync($"{Direct}/x", $"X-Gateway-Identity: {own}")).Expect(200);
        (await Http.GetAsync($"{Direct}/x", $"X-Gateway-Identity: {forAnother}")).Expect(401);
        (await Http.GetAsync($"{Direct}/x", $"X-Gateway-Identity: {ofAnother}")).Expect(401);
        (await Http.GetAsync($"{Direct}/x", Http.Bearer(own))).Expect(401);
        (await Http.GetAsync($"{Direct}/x", "X-Gateway-Scope: ADMIN", $"X-Gateway-Key-Id: {key.Id}")).Expect(401);
    }

    [Fact]
    public async Task Report_after_the_body_replaces_the_estimate_over_http2()
    {
        string[] settings =
        [
            "ReverseProxy:Routes:all:Metadata:MaxCost=1000",
            "ReverseProxy:Clusters:echo:HttpRequest:Version=2", "ReverseProxy:Clusters:echo:HttpRequest:VersionPolicy=RequestVersionExact",
        ];
        var gateway = await StartBothAsync(HttpProtocols.Http2, settings, app => app.MapGet("/x", async (HttpResponse response) =>
        {
            response.ReportGatewayCost(10);
            await response.WriteAsync("words");
            response.ReportGatewayCost(70);
            response.ReportGatewayCost(77);
        }));

        var reply = await gateway.GetAsync("/x", (await gateway.CreateAsync()).Bearer);

        Assert.Equal(77, (int?)(await gateway.LineOfAsync(reply))["units"]);
    }

    [Fact]
    public async Task Report_that_cannot_be_sent_says_so()
    {
        var gateway = await StartBothAsync(app => app.MapGet("/x", async (HttpResponse response) =>
        {
            await response.StartAsync();
            await response.WriteAsync(Record.Exception(() => response.ReportGatewayCost(5))!.Message);
        }));

        Assert.Contains("HTTP/2", (await gateway.GetAsync("/x", (await gateway.CreateAsync()).Bearer)).Body);
    }

    [Fact]
    public void Claims_of_another_scheme_are_no_caller()
    {
        var context = new DefaultHttpContext { User = new ClaimsPrincipal(new ClaimsIdentity([new Claim("scope", "ADMIN")], "Bearer")) };

        Assert.Null(context.GetGatewayCaller());
    }

    [Fact]
    public void Slip_shows_at_start()
    {
        Assert.Throws<ArgumentException>(() => new AuthorizationPolicyBuilder().RequireGatewayScope("invoices:read"));
        Assert.Throws<ArgumentException>(() => new AuthorizationPolicyBuilder().RequireGatewayPermission("a, b"));
        Assert.Throws<ArgumentException>(() => new ServiceCollection().AddAuthentication().AddGatewayIdentity("localhost:8082", "api"));
    }

    [Fact]
    public void Manual_names_every_public_member_and_the_package_uses_nothing_of_the_gateways()
    {
        const BindingFlags Declared = BindingFlags.Public | BindingFlags.Instance | BindingFlags.Static | BindingFlags.DeclaredOnly;
        var package = typeof(GatewayCaller).Assembly;
        var manual = File.ReadAllText(Outside.InRepository("docs/dotnet.md"));

        var members = package.GetExportedTypes().SelectMany(type => type.GetMembers(Declared)).Where(member => member is not MethodBase { IsSpecialName: true });

        Assert.All(members, member => Assert.Matches($@"`[\w.]*\b{member.Name}\b", manual));
        Assert.All(package.GetReferencedAssemblies(), used => Assert.Matches(@"^(System|Microsoft)\.", used.Name));
    }

    [Fact]
    public async Task Sample_built_from_the_package_reads_its_caller_enforces_a_permission_and_reports_a_cost()
    {
        var sample = Outside.InRepository("artifacts/sample/Backend.dll");
        Outside.Require(File.Exists(sample), "the sample is not built; run .ci/sample-backend");
        NewSigningKey("identity.pem");
        var settings = Write("gateway.json", File.ReadAllText(Outside.InRepository("samples/Backend/gateway.json")).Replace("http://localhost:5100", Direct));
        var gateway = Own(await TestGateway.StartAsync(settings, Settings()));
        await Own(new Child(Child.Dotnet, [sample, "--urls", Direct, "--Authority", gateway.Internal], Folder)).ListeningOnAsync(_port);
        var plain = await gateway.CreateAsync(new { name = "Acme backend", owner = "acme" });
        var permitted = await gateway.CreateAsync(new { permissions = new[] { "reports:create" } });

        var me = await gateway.GetAsync("/me", plain.Bearer);
        var refused = await Http.SendAsync("POST", $"{gateway.Proxy}/reports?pages=12", "", plain.Bearer);
        var served = await Http.SendAsync("POST", $"{gateway.Proxy}/reports?pages=12", "", permitted.Bearer);

        Assert.Equal("""{"name":"Acme backend","owner":"acme","plan":"default"}""", me.Body);
        Assert.Equal(403, refused.Status);
        Assert.Equal(12, (int?)(await gateway.LineOfAsync(served.Expect(200)))["units"]);
        Assert.Equal(401, (await Http.GetAsync($"{Direct}/me")).Status);
    }

    private string NewSigningKey(string name)
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        return Write(name, key.ExportPkcs8PrivateKeyPem());
    }

    private Task<TestGateway> StartBothAsync(Action<WebApplication> map, params string[] settings) => StartBothAsync(HttpProtocols.Http1, settings, map);

    private async Task<TestGateway> StartBothAsync(HttpProtocols protocols, string[] settings, Action<WebApplication> map)
    {
        var gateway = await StartAsync([$"Gateway:Identity:SigningKeyFile={NewSigningKey("identity.pem")}", Destination(Direct), .. settings]);
        Own(await Backend.ServeAsync(
            map,
            builder => builder.Services.AddAuthentication().AddGatewayIdentity(gateway.Internal, "echo"),
            listen => listen.Protocols = protocols,
            new(System.Net.IPAddress.Loopback, _port)));
        return gateway;
    }
}
