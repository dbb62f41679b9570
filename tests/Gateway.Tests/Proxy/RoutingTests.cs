namespace Gateway.Tests.Proxy;

public sealed class ManyRoutes : SharedGateway
{
    private protected override string[] Changes =>
    [
        .. Route("search", "/search", "Match:Methods=POST", "Metadata:Scope=READ"),
        .. Route("secrets", "/secrets", "Match:Methods=GET", "Metadata:Scope=ADMIN"),
        .. Route("wipe", "/wipe", "Match:Methods=DELETE", "Metadata:Scope=ADMIN"),
        .. Route("status", "/status", "Match:Methods=GET", "AuthorizationPolicy=anonymous"),
        .. Route("private", "/public/private/{**rest}"),
        .. Route("tight", "/tight/a", "Metadata:RateLimit=2/1m"),
        .. Route("tight-get", "/tight/b", "Match:Methods=GET", "Metadata:RateLimit=2/1m"),
        .. Route("tight-rest", "/tight/b/{**rest}", "Metadata:RateLimit=9/1m", "RateLimiterPolicy=disable"),
        .. Route("strip", "/v1/{**rest}", "Transforms:0:PathRemovePrefix=/v1", "Transforms:1:QueryValueParameter=via", "Transforms:1:Set=gateway", "Transforms:2:RequestHeadersCopy=false",
            "Transforms:3:RequestHeader=X-Gateway-Scope", "Transforms:3:Set=ADMIN"),
        .. Route("pattern", "/v2/{**rest}", "Transforms:0:PathPattern=/inner/{**rest}"),
        .. Route("based", "/based/{**rest}", "ClusterId=based"),
        $"ReverseProxy:Clusters:based:Destinations:one:Address={Backend.Url}/base/",
    ];
}

public class RoutingTests(ManyRoutes scene) : IClassFixture<ManyRoutes>
{
    private TestGateway Gateway => scene.Gateway;

    [Theory]
    [InlineData("/x?b=1&token={K}&a=2&b=3", "/x?b=1&a=2&b=3")]
    [InlineData("/x?token={K}", "/x")]
    [InlineData("/x?flag&s=a+b&t=%7E&range[0:9]&token={K}", "/x?flag&s=a+b&t=%7E&range[0:9]")]
    [InlineData("/x?&a=&&=b&token={K}&", "/x?&a=&&=b&")]
    [InlineData("/@scope%2Fpkg?token={K}", "/@scope%2Fpkg")]
    [InlineData("/a%252Fb?token={K}", "/a%252Fb")]
    [InlineData("/a%40b?token={K}", "/a%40b")]
    [InlineData("/a//b?token={K}", "/a//b")]
    [InlineData("/a%2fb;v=1/%e2%98%95/c%20d./?token={K}", "/a%2fb;v=1/%e2%98%95/c%20d./")]
    [InlineData("/a/./b/../c%40?token={K}", "/a/c%40")]
    [InlineData("/based/%2e%2e/based/a%2Fb?token={K}", "/base/based/a%2Fb")]
    [InlineData("/v1/a%20b?x=1&token={K}", "/a%20b?x=1&via=gateway")]
    [InlineData("/v2/a%20b/c?token={K}", "/inner/a%20b/c")]
    public async Task Backend_gets_the_url_as_written_without_the_key(string sent, string forwarded) =>
        Assert.Equal(forwarded, (await Gateway.GetAsync(sent.Replace("{K}", (await Gateway.CreateAsync()).Token))).Target);

    [Theory]
    [InlineData("/api/x/../billing")]
    [InlineData("/api/x/%2e%2E/billing")]
    [InlineData("/api//billing")]
    [InlineData("//api/billing")]
    [InlineData("/API/Billing")]
    [InlineData("/api/%62illing")]
    [InlineData("/api/%2562illing")]
    [InlineData("/api%2Fbilling")]
    [InlineData("/api%5Cbilling")]
    [InlineData("/api\\billing")]
    [InlineData("/api;a=b/billing")]
    [InlineData("/api/billing;a")]
    [InlineData("/api/billing#a")]
    [InlineData("/api/billing%3Fa")]
    [InlineData("/api/billing.")]
    [InlineData("/api/billing%20")]
    [InlineData("/api/billing%09")]
    [InlineData("/api/.%2Fbilling")]
    [InlineData("/public/..%2Fapi/billing")]
    [InlineData("/public/..;/api/billing")]
    [InlineData("/public/%252e%252e/api/billing")]
    [InlineData("http://host/api//billing")]
    [InlineData("http://host#/api/billing/1")]
    [InlineData("http://host/public/x#/../../api/billing")]
    [InlineData("http://host/api/billing%00")]
    public async Task No_spelling_of_an_admin_path_reaches_the_backend_with_a_write_key(string path)
    {
        var (key, before) = (await Gateway.CreateAsync(new { scope = "WRITE" }), scene.Backend.Requests);
        Assert.Matches("^HTTP/1.1 40[03] ", await Http.RawAsync(Gateway.Proxy, $"GET {path} HTTP/1.1\r\nHost: host\r\n{key.Bearer}\r\nConnection: close\r\n\r\n"));
        Assert.Equal(before, scene.Backend.Requests);
    }

    [Fact]
    public async Task Odd_spellings_keep_the_plain_routes_key_check_route_list_and_limit()
    {
        (await Gateway.GetAsync("/public//private/x")).Expect(401);

        var narrow = await Gateway.CreateAsync(new { routes = new[] { "all" } });
        Assert.Equal((200, 403, 403), (await Gateway.StatusAsync(narrow, "/a//b"), await Gateway.StatusAsync(narrow, "/api/billing"), await Gateway.StatusAsync(narrow, "/api//billing")));

        var key = await Gateway.CreateAsync();
        Assert.Equal((200, 200, 429), (await Gateway.StatusAsync(key, "/tight/a"), await Gateway.StatusAsync(key, "/tight//a"), await Gateway.StatusAsync(key, "/tight%2Fa")));
    }

    [Theory]
    [InlineData("GET", "/x", "", "READ")]
    [InlineData("HEAD", "/x", "", "READ")]
    [InlineData("OPTIONS", "/x", "", "READ")]
    [InlineData("POST", "/x", "", "WRITE")]
    [InlineData("PUT", "/x", "", "WRITE")]
    [InlineData("PATCH", "/x", "", "WRITE")]
    [InlineData("DELETE", "/x", "", "WRITE")]
    [InlineData("PURGE", "/x", "", "ADMIN")]
    [InlineData("GET", "/api/billing/1", "", "ADMIN")]
    [InlineData("POST", "/search", "", "READ")]
    [InlineData("HEAD", "/secrets", "", "ADMIN")]
    [InlineData("GET", "/x", "X-HTTP-Method-Override: DELETE", "WRITE")]
    [InlineData("GET", "/x", "X-HTTP-Method: put", "WRITE")]
    [InlineData("POST", "/x", "X-Method-Override: PURGE", "ADMIN")]
    [InlineData("POST", "/x", "X-HTTP-Method-Override: GET", "WRITE")]
    [InlineData("GET", "/x?_method=DELETE", "", "WRITE")]
    [InlineData("POST", "/search?_method=DELETE", "", "WRITE")]
    [InlineData("POST", "/wipe", "X_HTTP_Method_Override: DELETE", "ADMIN")]
    [InlineData("POST", "/wipe", "X.HTTP-Method_Override: DELETE", "ADMIN")]
    [InlineData("GET", "/x", "Upgrade: TLS/1.2", "READ")]
    [InlineData("GET", "/x", "Upgrade: TLS/1.2, websocket", "WRITE")]
    [InlineData("GET", "/status?_method=DELETE", "", "WRITE")]
    public async Task Request_needs_its_scope_and_no_more(string method, string target, string header, string needed)
    {
        string[] scopes = ["READ", "WRITE", "ADMIN"];
        foreach (var scope in scopes)
        {
            var reply = await Http.SendAsync(method, Gateway.Proxy + target, null, (await Gateway.CreateAsync(new { scope })).Bearer, header.Length > 0 ? header : "Accept: */*");
            reply.Expect(Array.IndexOf(scopes, scope) >= Array.IndexOf(scopes, needed) ? 200 : 403);
            if (reply.Status == 403 && method != "HEAD")
            {
                Assert.Equal($$$"""{"error":{"code":"INSUFFICIENT_SCOPE","message":"This action requires {{{needed}}} scope","required_scope":"{{{needed}}}","current_scope":"{{{scope}}}"}}""", reply.Body);
            }
        }
    }

    [Fact]
    public async Task Absolute_url_is_routed_by_the_path_that_would_be_forwarded()
    {
        var gateway = scene.Own(await TestGateway.StartAsync(null, scene.Settings([.. scene.Usual(), .. Scene.Route("all", "/only"), $"Gateway:DataDirectory={scene.NewFolder()}"])));
        Task<string> Send(string target) => Http.RawAsync(gateway.Proxy, $"GET http://host{target} HTTP/1.1\r\nHost: host\r\nConnection: close\r\n\r\n");

        Assert.StartsWith("HTTP/1.1 404 ", await Send("/public/x#/../../unrouted"));
        Assert.Contains("\"/public/a%20b?c\"", await Send("/public/a%20b?c"));
    }

    [Theory]
    [InlineData("/tight/b")]
    [InlineData("/tight/b/")]
    public async Task Head_is_charged_as_the_get_that_it_stands_for(string path) =>
        Assert.Equal("2", (await Http.SendAsync("HEAD", Gateway.Proxy + path, null, (await Gateway.CreateAsync()).Bearer)).Expect(200).Header("X-RateLimit-Limit"));

    [Fact]
    public async Task Transforms_cannot_drop_or_replace_the_identity()
    {
        var key = await Gateway.CreateAsync(new { scope = "READ" });
        var reply = await Gateway.GetAsync("/v1/x", key.Bearer);
        Assert.Equal((key.Id, "READ"), (reply.Echoed("X-Gateway-Key-Id"), reply.Echoed("X-Gateway-Scope")));
    }

    [Fact]
    public async Task Listener_decides_what_is_served_and_the_host_header_does_not()
    {
        var boss = await Gateway.OperatorAsync();
        foreach (var (path, listener) in new[] { ("/api/keys", Gateway.Admin), ("/healthz", Gateway.Internal), ("/metrics", Gateway.Internal), ("/auth", Gateway.Internal) })
        {
            Assert.Equal(path, (await Gateway.GetAsync(path, boss.Bearer, $"Host: {new Uri(listener).Authority}")).Target);
        }

        Assert.Equal("NOT_FOUND", (await Http.GetAsync($"{Gateway.Internal}/api/keys", boss.Bearer)).Code);
    }
}
