namespace Gateway.Tests.Proxy;

/// <summary>The shipped example in the real Traefik, with only its ports changed.</summary>
public class TraefikTests : Scene
{
    private const string Client = "203.0.113.9";

    private TestGateway _gateway = null!;

    public override async ValueTask InitializeAsync()
    {
        await base.InitializeAsync();
        _gateway = await StartAsync(["Gateway:ForwardAuth:Proxy=traefik", .. Route("hosted", "/{**rest}", "Match:Hosts=open.example.com", "AuthorizationPolicy=anonymous")]);
    }

    [Fact]
    public async Task Backend_gets_the_identity_and_its_own_authorization_and_never_the_key()
    {
        var url = await StartTraefikAsync();
        var key = await _gateway.CreateAsync(new { scope = "READ", owner = "José", rate_limit = "2/1m" });

        var allowed = (await Http.GetAsync($"{url}/x?a=%7E", key.Bearer, "X-Gateway-Scope: ADMIN", "X-Real-IP: forged", "Forwarded: forged")).Expect(200);
        var beside = (await Http.GetAsync($"{url}/x?token={key.Token}", "Authorization: Basic dGhlaXJz")).Expect(200);
        var open = (await Http.GetAsync($"{url}/public/x", "Authorization: Basic dGhlaXJz", "X-Gateway-Owner: forged")).Expect(200);

        Assert.Equal(key.Id, allowed.Echoed("X-Gateway-Key-Id"));
        Assert.Equal("READ Jos%C3%A9", $"{allowed.Echoed("X-Gateway-Scope")} {allowed.Echoed("X-Gateway-Owner")}");
        Assert.DoesNotMatch($"forged|{key.Secret}", allowed.Body + open.Body);
        Assert.Equal("Basic dGhlaXJz", beside.Echoed("Authorization"));
        Assert.Equal("Basic dGhlaXJz", open.Echoed("Authorization"));

        // The manual says that Traefik gives a client the limit headers only with a refusal.
        Assert.Null(allowed.Header("X-RateLimit-Remaining"));
        var limited = (await Http.GetAsync($"{url}/x", key.Bearer)).Expect(429);
        Assert.Equal("0", limited.Header("X-RateLimit-Remaining"));
        Assert.Equal("RATE_LIMIT_EXCEEDED", limited.Code);
    }

    [Fact]
    public async Task Behind_a_load_balancer_a_client_keeps_its_address_and_cannot_describe_another_request()
    {
        var balancer = await StartBalancerAsync(await StartTraefikAsync());
        var reader = await _gateway.CreateAsync(new { scope = "READ", allowed_ips = new[] { Client } });

        (await Http.GetAsync($"{balancer}/x", reader.Bearer, "X-Forwarded-For: 198.51.100.1")).Expect(200);
        (await Http.GetAsync($"{balancer}/x", "X-Forwarded-Uri: /public/x")).Expect(401);
        (await Http.GetAsync($"{balancer}/x", "X-Forwarded-Host: open.example.com")).Expect(401);
        (await Http.GetAsync($"{balancer}/api/billing/../../public/x/../../api/billing", reader.Bearer)).Expect(403);
        (await Http.SendAsync("DELETE", $"{balancer}/x", null, reader.Bearer, "X-Forwarded-Method: GET")).Expect(403);

        Assert.Equal(1, Backend.Requests);
    }

    [Fact]
    public async Task Without_its_first_middleware_a_forged_header_would_pass()
    {
        var balancer = await StartBalancerAsync(await StartTraefikAsync(example => example.Replace("[api-keys-clean, ", "[")));

        (await Http.GetAsync($"{balancer}/x", "X-Forwarded-Uri: /public/x")).Expect(200);
    }

    [Fact]
    public async Task Client_cannot_strip_its_identity_by_naming_it_in_connection()
    {
        var url = await StartTraefikAsync();
        var key = await _gateway.CreateAsync(new { owner = "acme" });

        var reply = await Http.RawAsync(url, $"GET /x HTTP/1.1\r\nHost: a\r\n{key.Bearer}\r\nConnection: X-Gateway-Owner, close\r\n\r\n", until: "}");

        Assert.Contains("\"x-gateway-owner\":\"acme\"", reply);
    }

    // Every client is on loopback here, so the balancer writes down a documentation address as the one that it saw.
    private Task<string> StartBalancerAsync(string traefik)
    {
        var port = Outside.FreePort();
        var forwarding = $"proxy_pass {traefik}; proxy_set_header Host $host; proxy_set_header X-Forwarded-For \"$http_x_forwarded_for, {Client}\";";
        return Nginx.StartAsync(this, port, $"server {{ listen 127.0.0.1:{port}; location / {{ {forwarding} }} }}");
    }

    private async Task<string> StartTraefikAsync(Func<string, string>? edit = null)
    {
        var port = Outside.FreePort();
        var example = File.ReadAllText(Outside.InRepository("deploy/forward-auth/traefik.yaml"))
            .Replace("127.0.0.1:8082", new Uri(_gateway.Internal).Authority)
            .Replace("127.0.0.1:5100", new Uri(Backend.Url).Authority);
        string[] arguments =
        [
            "--global.checkNewVersion=false", "--global.sendAnonymousUsage=false", $"--providers.file.filename={Write("example.yaml", edit?.Invoke(example) ?? example)}",
            $"--entryPoints.web.address=127.0.0.1:{port}", "--entryPoints.web.forwardedHeaders.trustedIPs=127.0.0.1",
        ];
        await Own(new Child(Outside.CondaProgram("traefik"), arguments, Folder)).ListeningOnAsync(port);

        var url = $"http://127.0.0.1:{port}";
        await Wait.UntilAsync(async () => (await Http.GetAsync($"{url}/x")).Status == 401);
        return url;
    }
}
