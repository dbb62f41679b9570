namespace Gateway.Tests.Proxy;

public class CrossOriginTests : Scene
{
    private const string Origin = "Origin: https://app.example.com";

    [Fact]
    public async Task Preflight_needs_no_key_from_an_allowed_origin_and_nothing_else_goes_without()
    {
        var gateway = await StartAsync(["Gateway:Cors:AllowedOrigins=https://*.example.com", .. Route("reads", "/reads", "Match:Methods=GET", "Order=-1"), .. Route("closed", "/closed", "CorsPolicy=disable")]);
        Task<Reply> Options(string path, params string[] headers) => Http.SendAsync("OPTIONS", gateway.Proxy + path, null, headers);

        var reply = (await Options("/reads", Origin, "Access-Control-Request-Method: GET", "Access-Control-Request-Headers: authorization")).Expect(204);
        Assert.Equal(("https://app.example.com", "authorization", "reads"), (reply.Header("Access-Control-Allow-Origin"), reply.Header("Access-Control-Allow-Headers"), (string?)(await gateway.LineOfAsync(reply))["route"]));

        (await Options("/x", Origin)).Expect(401);
        Assert.Null((await Options("/x", "Origin: https://example.org", "Access-Control-Request-Method: GET")).Expect(401).Header("Access-Control-Allow-Origin"));
        Assert.Null((await Options("/closed", Origin, "Access-Control-Request-Method: GET")).Expect(401).Header("Access-Control-Allow-Origin"));
        Assert.Equal(0, Backend.Requests);

        var forwarded = await gateway.GetAsync("/public/x", Origin, "Reply-Access-Control-Allow-Origin: *", "Reply-Access-Control-Expose-Headers: X-Total", "Reply-Vary: Origin");
        Assert.Equal(("https://app.example.com", "Origin"), (forwarded.Header("Access-Control-Allow-Origin"), forwarded.Header("Vary")));
        Assert.Matches("Retry-After.*X-Total", forwarded.Header("Access-Control-Expose-Headers"));
    }

    [Fact]
    public async Task Options_that_looks_like_a_preflight_meets_the_route_of_any_options()
    {
        var gateway = await StartAsync(Route("site", "/{**path}", "Match:Methods=GET", "AuthorizationPolicy=anonymous", "CorsPolicy=default"));
        (await Http.SendAsync("OPTIONS", $"{gateway.Proxy}/api/billing/1", null, Origin, "Access-Control-Request-Method: GET")).Expect(401);
    }

    [Fact]
    public async Task Front_proxy_is_not_told_to_forward_a_preflight_that_names_another_method()
    {
        var gateway = await StartAsync("Gateway:Cors:AllowedOrigins=https://app.example.com", "Gateway:ForwardAuth:Proxy=envoy");
        Task<Reply> Ask(string header) => Http.SendAsync("OPTIONS", $"{gateway.Internal}/auth/api/billing/1", null, Origin, "Access-Control-Request-Method: GET", header);

        (await Ask("Accept: */*")).Expect(200);
        (await Ask("X-HTTP-Method-Override: DELETE")).Expect(401);
    }

    [Fact]
    public async Task Page_in_chromium_can_read_replies_refusals_and_their_headers()
    {
        var page = await Own(await Chromium.StartAsync()).OpenAsync();
        var gateway = await StartAsync($"Gateway:Cors:AllowedOrigins={Backend.Url}");
        var key = await gateway.CreateAsync(new { scope = "READ", rate_limit = "1/1m" });
        Task<string> Fetch(string method, string token) => page.EvaluateAsync<string>("""
            ([url, method, token]) => fetch(url, { method, headers: { Authorization: `Bearer ${token}`, 'Reply-Access-Control-Allow-Origin': '*' } })
              .then(async reply => `${reply.status} ${(await reply.json()).error?.code} ${reply.headers.get('X-RateLimit-Limit')} ${reply.headers.has('Retry-After')}`, () => 'blocked')
            """, new[] { $"{gateway.Proxy}/x", method, token });

        await page.GotoAsync(Backend.Url);
        Assert.Equal("200 undefined 1 false", await Fetch("GET", key.Token));
        Assert.Equal("401 UNAUTHORIZED 1000000 false", await Fetch("GET", "wrong"));
        Assert.Equal("403 INSUFFICIENT_SCOPE 1000000 false", await Fetch("DELETE", key.Token));
        Assert.Equal("429 RATE_LIMIT_EXCEEDED 1 true", await Fetch("GET", key.Token));

        await page.GotoAsync(Own(await Backend.StartAsync()).Url);
        Assert.Equal("blocked", await Fetch("GET", key.Token));
    }
}
