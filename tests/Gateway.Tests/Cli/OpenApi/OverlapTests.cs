using Gateway.Cli.OpenApi;
using Gateway.Configuration;
using static Gateway.Tests.Cli.OpenApi.Documents;

namespace Gateway.Tests.Cli.OpenApi;

/// <summary>Operations that one request could be for, through a real gateway.</summary>
public class OverlapTests : Scene
{
    private const string NeedsA = "{get: {operationId: a, security: [{o: [a]}]}}";
    private const string NeedsB = "{get: {operationId: b, security: [{o: [b]}]}}";

    [Theory]
    [InlineData("/x/{id}", "/x/me", "/x/1 a a; /x/me b b", null)]
    [InlineData("/x/{id}", "/x/{id}.json", "/x/1 a a; /x/1.json b b", null)]
    [InlineData("/x/{id}:start", "/x/{id}:stop", "/x/1:start a a; /x/1:stop b b", null)]
    [InlineData("/x/{id}", "/x/{name}", "/x/1 a a,b", "cannot be told apart")]
    [InlineData("/x", "/X/", "/x a a,b", "cannot be told apart")]
    [InlineData("/x", "/x#more", "/x a a,b", "cannot be told apart")]
    [InlineData("/x", "/x?acl", "/x?acl a a,b", "cannot be told apart")]
    [InlineData("/x", "/x?beta=true", "/x a a,b; /x?beta=true b a,b", "differ only in a query")]
    [InlineData("/x/{i}.json", "/x/{id}.{type}", "/x/1.json a a,b; /x/1.xml a a,b", "cannot be told apart")]
    [InlineData("/x/{id}", "/x/me?beta=true", "/x/1 a a; /x/me b a,b; /x/me?beta=true b a,b", "cannot always be told")]
    [InlineData("/x/{page}", "/x/v{version}", "/x/intro a a; /x/v2 b b; /x/Vpreview b b", null)]
    [InlineData("/x/{page}", "/x/a(b:{c}).{d}", "/x/a(b:1)-2 a a; /x/a(b:a(b:).2 b b", null)]
    [InlineData("/{name}.{type}/meta", "/{name}.json/{field}", "/r.json/meta a a,b", "cannot always be told")]
    [InlineData("/x/{id}", "/{shelf}/new", "/x/1 a a; /y/new b b; /x/new shared-get-x-new a,b", "both match GET /x/new")]
    public async Task Request_meets_the_requirements_of_each_operation_that_it_could_be_for(string first, string second, string requests, string? note)
    {
        var conversion = Conversion.Of(With($"'{first}': {NeedsA}, '{second}': {NeedsB}"), Api with { Upstream = Backend.Url });
        var gateway = Own(await TestGateway.StartAsync(Write("appsettings.json", conversion.Text), Settings()));
        var key = await gateway.CreateAsync();

        foreach (var request in requests.Split("; ").Select(request => request.Split(' ')))
        {
            var reply = (await gateway.GetAsync(request[0], key.Bearer)).Expect(403);
            Assert.Equal($"api.{request[1]}", (string?)(await gateway.LineOfAsync(reply))["route"]);
            Assert.Equal(request[2].Split(','), reply.Json["error"]!["required_permissions"]!.AsArray().Select(name => (string?)name));
        }

        Assert.False(gateway.Node.Get<LiveSettings>().Current.MayHoldUpAThread);
        Assert.Equal(note is null, conversion.Notes.Count == 0);
        Assert.All(conversion.Notes, said => Assert.Contains(note!, said));
    }

    [Fact]
    public void Joined_operations_get_the_stricter_of_each_requirement()
    {
        var conversion = Convert("""
            /a: {post: {security: [], x-gateway-cost: 9, x-gateway-rate-limit: '5/s, 100/h'}},
             '/a#1': {post: {x-gateway-scope: READ, x-gateway-max-cost: 3, x-gateway-rate-limit: 2/s}}, '/a#2': {post: {}}
            """);

        Assert.Equal("{Scope:WRITE,Cost:9,MaxCost:9,RateLimit:2/1s, 100/1h}", conversion.OnlyRoute().Needs());
    }

    [Fact]
    public void What_three_paths_share_needs_what_all_three_do()
    {
        var conversion = Convert($"'/a/{{x}}/{{y}}': {NeedsA}, '/{{x}}/b/{{y}}': {NeedsB}, '/{{x}}/{{y}}/c': {{get: {{security: [{{o: [c]}}]}}}}");

        Assert.Equal("{Permissions:a, b, c}", conversion.Written()["api.shared-get-a-b-c"]!.Needs());
    }

    [Fact]
    public async Task Request_that_two_routes_match_equally_is_refused_as_the_clients_fault()
    {
        var conversion = Conversion.Of(With($"/x: {{get: {{}}}}, '/x?a=1': {NeedsA}, '/x?b=1': {NeedsB}"), Api with { Upstream = Backend.Url });
        var gateway = Own(await TestGateway.StartAsync(Write("appsettings.json", conversion.Text), Settings()));

        var reply = await gateway.GetAsync("/x?a=1&b=1");

        Assert.Contains("two routes", reply.Expect(400).Body);
        Assert.DoesNotContain(gateway.Log, line => line.StartsWith("Error", StringComparison.Ordinal));
    }
}
