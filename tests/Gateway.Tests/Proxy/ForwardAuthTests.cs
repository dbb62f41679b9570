namespace Gateway.Tests.Proxy;

public class ForwardAuthTests : Scene
{
    private static readonly string[] Identity = ["X-Gateway-Key-Id", "X-Gateway-Scope", "X-Gateway-Owner", "X-Gateway-Key-Name", "X-Gateway-Plan", "X-Gateway-Identity"];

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
            _ => Http.GetAsync($"{gateway.Internal}/auth", $"X-Forwarded-Method: {method}", $"X-Forwarded-Uri: {target}", $"X-Forwarded-Host: {host}", "X-Forwarded-Proto: https", "X-Original-URL: https://a/public/x", "X-Forwarded-For: 203.0.113.5", header),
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
        var (program, port) = (Outside.Program(proxy), Outside.FreePort());
        var gateway = await StartAsync($"Gateway:ForwardAuth:Proxy={proxy}");

        // Only the ports and the log folder are changed.
        var example = Write(file, File.ReadAllText(Outside.InRepository($"deploy/forward-auth/{file}"))
            .Replace(":8000", $":{port}").Replace("127.0.0.1:8082", new Uri(gateway.Internal).Authority).Replace("127.0.0.1:5100", new Uri(Backend.Url).Authority).Replace("/var/log/nginx", Folder));
        var temporary = string.Concat(new[] { "client_body", "proxy", "fastcgi", "uwsgi", "scgi" }.Select(kind => $"{kind}_temp_path {Folder}/{kind};"));
        var front = Own(new Child(program, proxy == "caddy"
            ? ["run", "--config", example]
            : ["-e", "stderr", "-c", Write("main.conf", $"daemon off; master_process off; pid {Folder}/pid; events {{}} http {{ access_log off; {temporary} include {example}; }}")],
            Folder, new Dictionary<string, string> { ["XDG_CONFIG_HOME"] = Folder, ["XDG_DATA_HOME"] = Folder }));
        await Task.WhenAny(Wait.ForPortAsync(port), Wait.UntilAsync(() => front.HasExited));
        Assert.False(front.HasExited, front.Errors);
        var (url, key, writer) = ($"http://127.0.0.1:{port}", await gateway.CreateAsync(new { scope = "READ", owner = "José", rate_limit = "2/1m" }), await gateway.CreateAsync());

        var allowed = await Http.GetAsync($"{url}/a%2Fb?x=%7E", key.Bearer, "X-Gateway-Scope: ADMIN", "X-Gateway-Identity: forged", "X_Gateway_Owner: forged", "X-Forwarded-Uri: /public/x");
        Assert.Equal(("/a%2Fb?x=%7E", key.Id, "READ", "Jos%C3%A9"), (allowed.Target, allowed.Echoed("X-Gateway-Key-Id"), allowed.Echoed("X-Gateway-Scope"), allowed.Echoed("X-Gateway-Owner")));
        Assert.Equal(("1", allowed.Echoed("X-Request-Id")), (allowed.Header("X-RateLimit-Remaining"), allowed.Header("X-Request-Id")));
        Assert.DoesNotMatch($"forged|{key.Secret}", allowed.Body);
        var open = (await Http.GetAsync($"{url}/public/x", "X-Gateway-Owner: forged", "Authorization: Basic dGhlaXJz")).Expect(200);
        Assert.DoesNotMatch("forged|header\\.", open.Body);
        Assert.Equal("Basic dGhlaXJz", open.Echoed("Authorization"));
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
}
