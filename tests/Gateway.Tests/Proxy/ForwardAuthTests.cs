namespace Gateway.Tests.Proxy;

public class ForwardAuthTests : Scene
{
    private static readonly string[] Identity = ["X-Gateway-Key-Id", "X-Gateway-Scope", "X-Gateway-Owner", "X-Gateway-Key-Name", "X-Gateway-Plan", "X-Gateway-Identity"];
    private static readonly string[] LaterIdentity = ["X-Gateway-Permissions", "X-Gateway-Subject", "X-Gateway-Issuer", "X-Gateway-Test"];

    [Theory]
    [InlineData("nginx")]
    [InlineData("traefik")]
    [InlineData("caddy")]
    [InlineData("envoy")]
    public async Task Each_dialect_gets_the_proxys_own_decisions(string dialect)
    {
        var gateway = await StartAsync([$"Gateway:ForwardAuth:Proxy={dialect}", "ReverseProxy:Routes:hosted:Match:Hosts=admin.example.com", "ReverseProxy:Routes:hosted:Metadata:Scope=ADMIN", "ReverseProxy:Routes:hosted:Order=-1"]);
        var key = await gateway.CreateAsync(new { scope = "READ", rate_limit = "2/1m" });

        // The other dialects' headers come too, as a client might send them, and name a public path.
        Task<Reply> Ask(string method, string target, string header = "Accept: */*", string host = "api.example.com") => dialect switch
        {
            "nginx" => Http.GetAsync($"{gateway.Internal}/auth", $"X-Original-Method: {method}", $"X-Original-URL: https://{host}{target}", "X-Forwarded-Uri: /public/x", "X-Forwarded-For: 203.0.113.5", header),
            "envoy" => Http.SendAsync(method, $"{gateway.Internal}/auth{target}", null, $"Host: {host}", "X-Forwarded-Uri: /public/x", "X-Forwarded-For: 203.0.113.5", header),
            _ => Http.GetAsync($"{gateway.Internal}/auth", $"X-Forwarded-Method: {method}", $"X-Forwarded-Uri: {target}", $"X-Forwarded-Host: {host}", "X-Forwarded-Proto: https", "X-Original-Method: GET", "X-Forwarded-For: 203.0.113.5", header),
        };

        var open = (await Ask("GET", "/public/x")).Expect(200);
        Assert.All(Identity, name => Assert.Equal("", open.Header(name)));
        var allowed = (await Ask("GET", $"/x?a=1&token={key.Token}")).Expect(200);
        Assert.Equal([key.Id, "READ", "", "Test key", "default", "", "/x?a=1"], Identity.Append("X-Auth-Uri").Select(allowed.Header));

        (await Ask("GET", "/x")).Expect(401);
        (await Ask("POST", "/x", key.Bearer)).Expect(403);
        (await Ask("GET", "/api//billing", key.Bearer)).Expect(403);
        (await Ask("GET", "/x", key.Bearer, "admin.example.com")).Expect(403);
        (await Ask("GET", $"/x?token={key.Token}", "Sec-WebSocket-Version: 13")).Expect(403);
        (await Ask("GET", "/../healthz")).Expect(400);
        (await Ask("GET", "/api/billing/../../public/x")).Expect(400);
        (await Ask("GET", "/x", key.Bearer)).Expect(200);
        Assert.NotNull((await Ask("GET", "/x", key.Bearer)).Expect(429).Header("Retry-After"));

        await Wait.UntilAsync(async () => (await gateway.ApiAsync("GET", $"/api/keys/{key.Id}/ips")).Items is [var use] && $"{use!["ip"]} {use["requests"]}" == "203.0.113.5 7");
        Assert.Equal(0, Backend.Requests);
        Assert.DoesNotContain(gateway.AccessLines, line => line.Contains(key.Secret));
    }

    [Theory]
    [InlineData("admin.example.com.")]
    [InlineData("ADMIN.Example.com")]
    [InlineData("admin.example.com.:8443")]
    [InlineData("admin.example.com:")]
    [InlineData("api.example.com, admin.example.com")]
    [InlineData("x@admin.example.com")]
    [InlineData("admin%2Eexample.com")]
    [InlineData("xn--")]
    [InlineData("XN--.example.com")]
    public async Task No_spelling_of_a_host_meets_a_weaker_rule(string host)
    {
        var gateway = await StartAsync(["Gateway:ForwardAuth:Proxy=caddy", .. Route("hosted", "/{**rest}", "Match:Hosts=admin.example.com", "Metadata:Scope=ADMIN")]);
        var reader = await gateway.CreateAsync(new { scope = "READ" });

        var asked = await Http.GetAsync($"{gateway.Internal}/auth", "X-Forwarded-Method: GET", "X-Forwarded-Uri: /x", $"X-Forwarded-Host: {host}", reader.Bearer);
        var direct = await Http.RawAsync(gateway.Proxy, $"GET /x HTTP/1.1\r\nHost: {host}\r\n{reader.Bearer}\r\nConnection: close\r\n\r\n");

        Assert.True(asked.Status is 400 or 403, asked.Body);
        Assert.Matches("^HTTP/1.1 40[03]", direct);
    }

    [Theory]
    [InlineData("X-Gateway_Scope: ADMIN")]
    [InlineData("X.Gateway.Scope: ADMIN")]
    [InlineData("X-Gateway-Anything-New: 1")]
    [InlineData("X_Forwarded_For: 198.51.100.1")]
    [InlineData("X-Original-URL: /api/billing")]
    [InlineData("X-Rewrite-URL: /api/billing")]
    [InlineData("Cookie: a=1; gateway_session=abc")]
    [InlineData("Authorization: Foo \u0001a")]
    public async Task What_a_front_proxy_would_pass_on_unchanged_is_refused(string header)
    {
        var gateway = await StartAsync("Gateway:ForwardAuth:Proxy=envoy");

        (await Http.GetAsync($"{gateway.Internal}/auth/public/x", header)).Expect(400);
    }

    [Theory]
    [InlineData("/x", "Host: {key}.admin.example.com")]
    [InlineData("/x", "X-HTTP-Method-Override: DELETE,{key}")]
    [InlineData("/x", "Upgrade: websocket, {key}")]
    [InlineData("/x", "X-Debug: {key}")]
    [InlineData("/x?debug={key}", "Accept: */*")]
    public async Task Key_cannot_hide_what_decides_the_rule(string target, string header)
    {
        string[] byHeader = Route("header", "/x", "Metadata:Scope=ADMIN", "Match:Headers:0:Name=X-Debug", "Match:Headers:0:Mode=Exists");
        string[] byQuery = Route("query", "/x", "Metadata:Scope=ADMIN", "Match:QueryParameters:0:Name=debug", "Match:QueryParameters:0:Mode=Exists");
        var gateway = await StartAsync(["Gateway:ForwardAuth:Proxy=envoy", .. byHeader, .. byQuery]);
        var key = await gateway.CreateAsync(new { scope = "READ" });
        var madeUp = $"zlk_a_{new string('a', 12)}.{new string('b', 43)}";

        var reply = await Http.GetAsync($"{gateway.Internal}/auth{target.Replace("{key}", madeUp)}", key.Bearer, header.Replace("{key}", madeUp));

        Assert.Contains("an API key where", reply.Expect(400).Body);
    }

    [Fact]
    public async Task Refused_grpc_call_is_not_answered_with_a_200()
    {
        var gateway = await StartAsync("Gateway:ForwardAuth:Proxy=envoy");
        (await Http.SendAsync("POST", $"{gateway.Internal}/auth/test.Echo/One", "", "Content-Type: application/grpc")).Expect(401);
    }

    [Theory]
    [InlineData("", "127.0.0.1", 404)]
    [InlineData("nginx", "10.0.0.0/8", 403)]
    [InlineData("traefik", "127.0.0.1", 400)]
    public async Task Auth_answers_only_when_on_to_a_trusted_proxy_in_its_dialect(string dialect, string trusted, int status)
    {
        var gateway = await StartAsync($"Gateway:ForwardAuth:Proxy={dialect}", $"Gateway:TrustedProxies={trusted}");
        (await Http.GetAsync($"{gateway.Internal}/auth", "X-Original-Method: GET", "X-Original-URL: http://a/public/x")).Expect(status);
    }

    [Theory]
    [InlineData("nginx", "nginx.conf")]
    [InlineData("caddy", "Caddyfile")]
    public async Task Shipped_example_works_in_the_real_proxy(string proxy, string file)
    {
        var gateway = await StartAsync($"Gateway:ForwardAuth:Proxy={proxy}");
        var url = await StartFrontAsync(proxy, file, gateway);
        var (key, writer) = (await gateway.CreateAsync(new { scope = "READ", owner = "José", rate_limit = "2/1m" }), await gateway.CreateAsync());

        var allowed = await Http.GetAsync($"{url}/a%2Fb?x=%7E", key.Bearer, "X-Gateway-Scope: ADMIN", "X-Gateway-Identity: forged", "X_Gateway_Owner: forged", "X-Forwarded-Uri: /public/x");
        Assert.Equal(("/a%2Fb?x=%7E", key.Id, "READ", "Jos%C3%A9"), (allowed.Target, allowed.Echoed("X-Gateway-Key-Id"), allowed.Echoed("X-Gateway-Scope"), allowed.Echoed("X-Gateway-Owner")));
        Assert.Equal(("1", allowed.Echoed("X-Request-Id")), (allowed.Header("X-RateLimit-Remaining"), allowed.Header("X-Request-Id")));
        Assert.DoesNotMatch($"forged|{key.Secret}", allowed.Body);
        var open = (await Http.GetAsync($"{url}/public/x", "X-Gateway-Owner: forged", "Authorization: Basic dGhlaXJz")).Expect(200);
        Assert.DoesNotMatch("forged|header\\.", open.Body);
        Assert.Equal("Basic dGhlaXJz", open.Echoed("Authorization"));
        string[] forgedNames =
        [
            "X-Gateway_Scope", "X.Gateway.Scope", "X-Gateway-New", "X-Original-URL", "X-Rewrite-URL",
            "Forwarded", "X-Real-IP", "X-Forwarded-Host", "X-Forwarded-Port", "X-Forwarded-Prefix",
        ];
        foreach (var forged in forgedNames.Select(name => $"{name}: /forged"))
        {
            Assert.DoesNotContain("forged", (await Http.GetAsync($"{url}/public/x", forged)).Body);
        }

        var tunnel = await Http.RawAsync(url, $"GET /public/x HTTP/1.1\r\nHost: a\r\nConnection: Upgrade, close\r\nUpgrade: h2c\r\n\r\n", until: "}");
        Assert.StartsWith("HTTP/1.1 200", tunnel);
        Assert.DoesNotContain("h2c", tunnel);
        var stripping = await Http.RawAsync(url, $"GET /x HTTP/1.1\r\nHost: a\r\n{writer.Bearer}\r\nConnection: X-Gateway-Key-Id, close\r\n\r\n", until: "}");
        Assert.Contains(writer.Id, stripping);
        Assert.Null(allowed.Header("X-Quota-Limit"));
        (await Http.SendAsync("POST", $"{url}/x", new string('a', 2 << 20), writer.Bearer)).Expect(200);

        Assert.Equal("a=1; b=2", (await Http.GetAsync($"{url}/public/x", "Cookie: a=1; gateway_session=abc; b=2")).Expect(200).Echoed("Cookie"));
        Assert.Equal("b=2", (await Http.GetAsync($"{url}/public/x", "Cookie: gateway_session=abc; b=2")).Expect(200).Echoed("Cookie"));
        Assert.Equal(5, (int)(await Http.SendAsync("POST", $"{url}/x", "hello", writer.Bearer)).Expect(200).Json["length"]!);

        var missing = (await Http.GetAsync($"{url}/x.html")).Expect(401);
        Assert.Equal(("UNAUTHORIZED", "Bearer", "application/json"), (missing.Code, missing.Header("WWW-Authenticate"), missing.Header("Content-Type")));
        Assert.Equal("INSUFFICIENT_SCOPE", (await Http.SendAsync("POST", $"{url}/x", "{}", key.Bearer, "X-Forwarded-Method: GET", "X-Original-Method: GET")).Expect(403).Code);
        (await Http.GetAsync($"{url}/x?token={key.Token}")).Expect(200);
        var limited = (await Http.GetAsync($"{url}/x?token={key.Token}")).Expect(429);
        Assert.Equal(("RATE_LIMIT_EXCEEDED", $"{limited.Json["error"]!["retry_after"]}"), (limited.Code, limited.Header("Retry-After")));

        using var socket = await StreamTests.OpenAsync(url, writer.Token);
        await StreamTests.EchoAsync(socket);
        if (proxy == "nginx")
        {
            Assert.DoesNotContain(key.Secret, string.Concat([.. Backend.Seen, .. Directory.GetFiles(Folder, "*.log").Select(File.ReadAllText)]));
        }

        await gateway.DisposeAsync();
        Assert.InRange((await Http.GetAsync($"{url}/public/x")).Status, 502, 503);
    }

    [Theory]
    [InlineData("nginx", "nginx.conf")]
    [InlineData("caddy", "Caddyfile")]
    public async Task Shipped_example_passes_users_and_permissions_and_refuses_test_keys(string proxy, string file)
    {
        var provider = Own(await Provider.StartAsync());
        var gateway = await StartAsync(
        [
            $"Gateway:ForwardAuth:Proxy={proxy}", $"Gateway:Jwt:users:Authority={provider.Url}", "Gateway:Jwt:users:Audience=api",
            .. Route("invoices", "/invoices", "Metadata:Permissions=invoices:read", "Metadata:TestCluster=echo"),
        ]);
        var url = await StartFrontAsync(proxy, file, gateway);
        var token = await provider.AccessTokenAsync("invoices:read");
        var test = await gateway.CreateAsync(new { test = true, permissions = new[] { "*" } });

        var ofUser = (await Http.GetAsync($"{url}/invoices", Http.Bearer(token))).Expect(200);
        var ofKey = await Http.GetAsync($"{url}/invoices", (await gateway.CreateAsync()).Bearer);

        Assert.Equal(["invoices:read", "reports", "users", ""], LaterIdentity.Select(name => ofUser.Echoed(name) ?? ""));
        Assert.Equal($"Bearer {token}", ofUser.Echoed("Authorization"));
        Assert.Equal("""["invoices:read"]""", ofKey.Expect(403).Json["error"]!["required_permissions"]!.ToJsonString());
        (await Http.GetAsync($"{url}/invoices", test.Bearer)).Expect(403);
    }

    [Theory]
    [InlineData("nginx", "nginx.conf")]
    [InlineData("caddy", "Caddyfile")]
    public async Task Proxy_that_does_not_know_the_later_headers_lets_no_client_forge_one(string proxy, string file)
    {
        var gateway = await StartAsync($"Gateway:ForwardAuth:Proxy={proxy}");
        var url = await StartFrontAsync(proxy, file, gateway, without: [.. LaterIdentity, "-X-Gateway-*"]);
        var key = await gateway.CreateAsync();

        (await Http.GetAsync($"{url}/x", key.Bearer)).Expect(200);
        foreach (var name in LaterIdentity)
        {
            (await Http.GetAsync($"{url}/x", key.Bearer, $"{name}: forged")).Expect(400);
            (await Http.GetAsync($"{url}/public/x", $"{name.ToLowerInvariant()}: forged")).Expect(400);
        }

        Assert.Equal(1, Backend.Requests);
    }

    /// <summary>Runs a shipped example, with only its ports and its log folder changed.</summary>
    /// <param name="without">Lines that hold one of these are left out.</param>
    private async Task<string> StartFrontAsync(string proxy, string file, TestGateway gateway, string[]? without = null)
    {
        var program = Outside.Program(proxy);
        var port = Outside.FreePort();
        var lines = File.ReadLines(Outside.InRepository($"deploy/forward-auth/{file}")).Where(line => without?.Any(line.Contains) != true);
        var example = Write(file, string.Join('\n', lines)
            .Replace(":8000", $":{port}")
            .Replace("127.0.0.1:8082", new Uri(gateway.Internal).Authority)
            .Replace("127.0.0.1:5100", new Uri(Backend.Url).Authority)
            .Replace("/var/log/nginx", Folder));
        if (proxy == "nginx")
        {
            return await Nginx.StartAsync(this, port, $"include {example};");
        }

        var folders = new Dictionary<string, string> { ["XDG_CONFIG_HOME"] = Folder, ["XDG_DATA_HOME"] = Folder };
        await Own(new Child(program, ["run", "--config", example], Folder, folders)).ListeningOnAsync(port);
        return $"http://127.0.0.1:{port}";
    }
}
