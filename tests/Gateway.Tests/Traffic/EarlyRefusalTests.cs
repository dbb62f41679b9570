namespace Gateway.Tests.Traffic;

public class EarlyRefusalTests : Scene
{
    private const string From = "X-Forwarded-For: 192.0.2.1";

    [Theory]
    [InlineData("Gateway:RateLimits:PerIp=1/1m", "/x", "ip_rate_limited")]
    [InlineData("Gateway:Deny:Networks=192.0.2.1", "/x", "blocked")]
    [InlineData("ReverseProxy:Routes:all:Match:Path=/only", "/x", "not_found")]
    [InlineData("Gateway:Enforcement=Required", "/a/..%2Fb", "bad_request")]
    public async Task Refusal_before_the_key_is_checked_shows_among_a_valid_keys_failures_and_no_others(string setting, string path, string outcome)
    {
        var gateway = await StartAsync(setting, "Gateway:RateLimits:ExemptIps=127.0.0.1");
        var key = await gateway.CreateAsync();
        await gateway.GetAsync("/public/x", From);

        var own = await gateway.GetAsync(path, key.Bearer, From);
        await gateway.GetAsync(path, Http.Bearer(key.Token.Replace(key.Secret, new string('A', 43))), From);

        await Wait.UntilAsync(async () => (await gateway.ApiAsync("GET", $"/api/keys/{key.Id}/failures")).Items.Count > 0);
        var failure = Assert.Single((await gateway.ApiAsync("GET", $"/api/keys/{key.Id}/failures")).Items)!;
        Assert.Equal($"{outcome} {own.Header("X-Request-Id")}", $"{failure["outcome"]} {failure["request_id"]}");
    }
}
