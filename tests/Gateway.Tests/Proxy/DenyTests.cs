using System.Net;
using Gateway.Networking;

namespace Gateway.Tests.Proxy;

public class DenyTests : Scene
{
    [Theory]
    [InlineData("203.0.113.255", 403)]
    [InlineData("::ffff:203.0.113.9", 403)]
    [InlineData("2001:db8:7::1", 403)]
    [InlineData("203.0.114.0", 200)]
    [InlineData("2001:db8:8::1", 200)]
    public async Task Denied_network_is_blocked_on_the_proxy_and_not_on_the_admin_listener(string address, int status)
    {
        var gateway = await StartAsync("Gateway:Deny:Networks=203.0.113.0/24, 2001:db8:7::/48");
        var from = $"X-Forwarded-For: {address}";

        var reply = await gateway.GetAsync("/public/x", from);

        Assert.Equal(status == 403 ? "blocked" : "ok", (string?)(await gateway.LineOfAsync(reply.Expect(status)))["outcome"]);
        (await Http.GetAsync($"{gateway.Admin}/api/whoami", (await gateway.OperatorAsync()).Bearer, from)).Expect(200);
    }

    [Theory]
    [InlineData("89.160.20.112", "US", 403)]
    [InlineData("192.0.2.1", "kp", 403)]
    [InlineData("192.0.2.1", "US", 200)]
    [InlineData("2001:218::1", "XX", 200)]
    public async Task Denied_country_is_blocked_by_the_database_or_by_a_trusted_header(string address, string header, int status)
    {
        var gateway = await StartAsync(
            $"Gateway:Geo:Database={Outside.GeoDatabase("GeoIP2-Country-Test.mmdb")}", "Gateway:Geo:CountryHeader=CF-IPCountry", "Gateway:Deny:Countries=se, KP");

        (await gateway.GetAsync("/public/x", $"X-Forwarded-For: {address}", $"CF-IPCountry: {header}")).Expect(status);
    }

    [Fact]
    public async Task Exempt_address_is_spared_the_per_IP_limit_and_no_other()
    {
        var gateway = await StartAsync("Gateway:RateLimits:PerIp=2/1m", "Gateway:RateLimits:ExemptIps=127.0.0.1, 192.0.2.0/24");
        var key = await gateway.CreateAsync(new { rate_limit = "5/1m" });
        Task<int> ServedFrom(string address, params string[] headers) =>
            Figures.ServeAsync(async () => (await gateway.GetAsync(headers is [] ? "/public/x" : "/x", [$"X-Forwarded-For: {address}", .. headers])).Status, 8);

        Assert.Equal(8, await ServedFrom("192.0.2.7"));
        Assert.Equal(2, await ServedFrom("198.51.100.7"));
        Assert.Equal(5, await ServedFrom("192.0.2.7", key.Bearer));
    }

    [Theory]
    [InlineData(4)]
    [InlineData(16)]
    public void Set_of_networks_agrees_with_trying_each(int addressBytes)
    {
        var random = new Random(addressBytes);
        IPAddress NewAddress() => new(random.GetItems<byte>([0, 1, 128, 255], addressBytes));
        for (var round = 0; round < 300; round++)
        {
            IPNetwork[] networks = [.. Enumerable.Range(0, random.Next(12)).Select(_ => Networks.Parse($"{NewAddress()}/{random.Next(33)}"))];
            var set = new NetworkSet(networks);

            Assert.All(Enumerable.Range(0, 50).Select(_ => NewAddress()), address => Assert.Equal(networks.Contain(address), set.Contains(address)));
        }
    }
}
