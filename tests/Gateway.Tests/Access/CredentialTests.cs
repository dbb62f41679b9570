namespace Gateway.Tests.Access;

public class CredentialTests(SharedGateway scene) : IClassFixture<SharedGateway>
{
    private const string Unauthorized = """{"error":{"code":"UNAUTHORIZED","message":"Authentication required"}}""";

    private TestGateway Gateway => scene.Gateway;

    [Theory]
    [InlineData("/x", "Authorization: Bearer {K}", "/x")]
    [InlineData("/x", "Authorization: bearer {K}", "/x")]
    [InlineData("/x", "Authorization: BEARER  {K} ", "/x")]
    [InlineData("/x?token={K}", "Accept: */*", "/x")]
    [InlineData("/x?token={K}&token={K}", "Accept: */*", "/x")]
    [InlineData("/x?Token={K}", "Accept: */*", "/x")]
    [InlineData("/x?%74oken={K}", "Accept: */*", "/x")]
    [InlineData("/x?token={E}", "Accept: */*", "/x")]
    [InlineData("/x?token=page2", "Authorization: Bearer {K}", "/x?token=page2")]
    [InlineData("/x?token={K}", "Authorization: Bearer {K}", "/x")]
    public async Task Key_is_accepted_and_does_not_reach_the_backend(string target, string header, string forwarded)
    {
        var key = await Gateway.CreateAsync();
        var reply = await Gateway.GetAsync(Fill(target, key), Fill(header, key));

        Assert.Equal(forwarded, reply.Target);
        Assert.Equal(key.Id, reply.Echoed("X-Gateway-Key-Id"));
        Assert.Null(reply.Echoed("Authorization"));
    }

    [Theory]
    [InlineData("Authorization: {K}", "Write Bearer")]
    [InlineData("Api-Key: {K}", "in the Authorization header")]
    [InlineData("Authorization: Bearer zlk_live_{I}", "whole token")]
    public async Task Mistake_of_form_gets_a_hint(string header, string hint)
    {
        var reply = (await Gateway.GetAsync("/x", Fill(header, await Gateway.CreateAsync()))).Expect(401);

        Assert.Equal(Unauthorized, reply.Body);
        Assert.Matches($"^Bearer .*error_description=\".*{hint}", reply.Header("WWW-Authenticate"));
    }

    [Fact]
    public async Task Unknown_wrong_revoked_and_expired_keys_get_one_reply_and_the_log_says_which()
    {
        var (good, revoked, expired) = (await Gateway.CreateAsync(), await Gateway.CreateAsync(), await Gateway.CreateAsync(new { expires_at = DateTime.UtcNow.AddSeconds(2) }));
        await Gateway.RevokeAsync(revoked);
        await Wait.UntilAsync(async () => await Gateway.StatusAsync(expired) == 401);

        foreach (var (token, outcome) in new[] { ($"zlk_live_AAAAAAAAAAAA.{good.Secret}", "unknown_key"), ($"zlk_live_{good.Id}.{revoked.Secret}", "wrong_secret"), (revoked.Token, "revoked_key"), (expired.Token, "expired_key") })
        {
            var reply = (await Gateway.GetAsync("/x", Http.Bearer(token))).Expect(401);
            Assert.Equal((Unauthorized, "Bearer error=\"invalid_token\"", "no-store", "application/json"), (reply.Body, reply.Header("WWW-Authenticate"), reply.Header("Cache-Control"), reply.Header("Content-Type")));
            Assert.Equal(outcome, (string?)(await Gateway.LineOfAsync(reply))["outcome"]);
        }
    }

    [Fact]
    public async Task Malformed_oversized_and_foreign_credentials_get_401()
    {
        var key = await Gateway.CreateAsync();
        string[] tokens = ["", ".", "zlk_live_", "clé-à-molette", new('a', 20_000), $"{key.Token}x", key.Token[..^1], key.Token.Replace("live", "test"), $"{key.Token} {key.Token}"];
        foreach (var token in tokens)
        {
            Assert.Equal(Unauthorized, (await Gateway.GetAsync("/x", Http.Bearer(token))).Expect(401).Body);
        }

        foreach (var query in new[] { "token", "token=", "token=%", "token=%ff%00", "token=%C3%A9" })
        {
            (await Gateway.GetAsync($"/x?{query}")).Expect(401);
        }

        Assert.Contains(" 401 ", await Http.RawAsync(Gateway.Proxy, "GET /x HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer \u00ff\u0001\r\nConnection: close\r\n\r\n"));
    }

    [Fact]
    public async Task Header_wins_over_the_query_and_two_keys_in_one_place_are_refused()
    {
        var (first, second) = (await Gateway.CreateAsync(), await Gateway.CreateAsync());
        var reply = await Gateway.GetAsync($"/x?token={second.Token}", first.Bearer);
        Assert.Equal((first.Id, "/x"), (reply.Echoed("X-Gateway-Key-Id"), reply.Target));

        (await Gateway.GetAsync($"/x?token={first.Token}&token={second.Token}")).Expect(401);
        Assert.Contains(" 401 ", await Http.RawAsync(Gateway.Proxy, $"GET /x HTTP/1.1\r\nHost: a\r\n{first.Bearer}\r\n{second.Bearer}\r\nConnection: close\r\n\r\n"));
        Assert.Contains(" 200 ", await Http.RawAsync(Gateway.Proxy, $"GET /x HTTP/1.1\r\nHost: a\r\n{first.Bearer}\r\n{first.Bearer}\r\nConnection: close\r\n\r\n"));
    }

    [Theory]
    [InlineData("/x")]
    [InlineData("/public/x")]
    public async Task Key_shaped_values_are_removed_wherever_they_are(string path)
    {
        var (key, other) = (await Gateway.CreateAsync(), await Gateway.CreateAsync());
        var reply = await Gateway.GetAsync(Fill($"{path}?a=1&k={{K}}&{{K}}&next=%2Fy%3Ftoken%3D{{E}}&z=2", other), key.Bearer,
            $"Referer: https://example.com/?token={other.Token}", $"X-Original-URI: /?token={other.Token}", $"Cookie: a=1; k={other.Token}; gateway_session=abc; b=2", $"{other.Token}: 1");

        Assert.Equal($"{path}?a=1&z=2", reply.Target);
        Assert.Equal("a=1; b=2", reply.Echoed("Cookie"));
        Assert.DoesNotContain(other.Secret, reply.Body, StringComparison.OrdinalIgnoreCase);
        Assert.DoesNotContain(key.Secret, reply.Body);
        Assert.Equal("BAD_REQUEST", (await Gateway.GetAsync($"{path}/{other.Token}", key.Bearer)).Code);
    }

    [Fact]
    public async Task Anonymous_route_passes_the_backends_own_credentials_but_no_key_inside_them()
    {
        var own = await Gateway.GetAsync("/public/reset?token=abc", "Authorization: Bearer their.own.jwt");
        Assert.Equal(("/public/reset?token=abc", "Bearer their.own.jwt"), (own.Target, own.Echoed("Authorization")));

        var basic = Convert.ToBase64String(System.Text.Encoding.ASCII.GetBytes($"{(await Gateway.CreateAsync()).Token}:"));
        Assert.Null((await Gateway.GetAsync("/public/x", $"Authorization: Basic {basic}")).Echoed("Authorization"));
    }

    [Fact]
    public async Task Client_cannot_forge_identity()
    {
        string[] forged = ["X-Gateway-Scope: ADMIN", "x-gateway-owner: root", "X_Gateway_Scope: ADMIN", "X-Gateway_Key.Id: x", "X-Gateway-Anything: 1", "X-Original-URL: /api/billing"];
        var anonymous = await Gateway.GetAsync("/public/x", forged);
        Assert.DoesNotContain(anonymous.Json["headers"]!.AsObject(), header => header.Key.Contains("gateway") || header.Key.Contains("original"));

        var keyed = await Gateway.GetAsync("/x", [(await Gateway.CreateAsync(new { scope = "READ" })).Bearer, "Connection: X-Gateway-Scope", .. forged]);
        Assert.Equal(["x-gateway-key-id", "x-gateway-key-name", "x-gateway-plan", "x-gateway-scope"], keyed.Json["headers"]!.AsObject().Select(header => header.Key).Where(name => name.Contains("gateway")).Order());
        Assert.Equal("READ", keyed.Echoed("X-Gateway-Scope"));
    }

    [Fact]
    public async Task Identity_is_percent_encoded_and_shares_its_request_id_with_the_log()
    {
        var key = await Gateway.CreateAsync(new { name = "100% ☕", owner = "José" });
        var reply = await Gateway.GetAsync("/x?a=1", key.Bearer, "X-Request-Id: chosen by the client");
        var line = await Gateway.LineOfAsync(reply);

        Assert.Equal(("Jos%C3%A9", "100%25 %E2%98%95", "ADMIN", "default"), (reply.Echoed("X-Gateway-Owner"), reply.Echoed("X-Gateway-Key-Name"), reply.Echoed("X-Gateway-Scope"), reply.Echoed("X-Gateway-Plan")));
        Assert.Matches("^[0-9a-f]{32}$", reply.Header("X-Request-Id"));
        Assert.Equal(reply.Header("X-Request-Id"), reply.Echoed("X-Request-Id"));
        Assert.Equal(["time", "request_id", "listener", "method", "path", "route", "status", "outcome", "key_id", "owner", "client_ip", "duration_ms", "destination", "units"], line.AsObject().Select(field => field.Key));
        Assert.Equal($"GET /x?a=1 all 200 ok {key.Id} José 127.0.0.1", string.Join(' ', line.AsObject().Skip(3).Take(8).Select(field => field.Value)));
    }

    [Fact]
    public async Task Wrong_secrets_leave_the_real_keys_limit_untouched()
    {
        var key = await Gateway.CreateAsync(new { rate_limit = "3/1m" });
        for (var i = 0; i < 20; i++)
        {
            (await Gateway.GetAsync("/x", Http.Bearer($"zlk_live_{key.Id}.{new string('A', 43)}"))).Expect(401);
        }

        Assert.Equal("2", (await Gateway.GetAsync("/x", key.Bearer)).Expect(200).Header("X-RateLimit-Remaining"));
    }

    private static string Fill(string text, TestKey key) => text.Replace("{K}", key.Token).Replace("{I}", key.Id).Replace("{E}", string.Concat(key.Token.Select(unit => $"%{(int)unit:X2}")));
}
