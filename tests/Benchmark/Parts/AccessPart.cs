using static Benchmark.Target;

namespace Benchmark.Parts;

/// <summary>What permissions and JWTs cost, and what a client with no key can make a request cost. One node serves every load.</summary>
internal sealed class AccessPart(Run run)
{
    private const string Needed = "invoices:read";

    private Report Report => run.Report;

    public async Task MeasureAsync()
    {
        using var provider = new TokenProvider(run.Rig.FreePort());
        using var gateway = await run.OnRedisAsync(new NodeOptions { Settings = SettingsFor(provider) });
        await PermissionsAndTokensAsync(gateway, provider);
        await OddPathsAsync(gateway);
    }

    private static Dictionary<string, string> SettingsFor(TokenProvider provider)
    {
        var settings = new Dictionary<string, string>
        {
            ["Gateway:RateLimits:Plans:default:Permissions"] = "none",
            ["Gateway:RateLimits:Plans:metered:Permissions"] = "none",
            ["Gateway:RateLimits:Plans:large:Permissions"] = $"{Needed}, orders:*, reports:read",
            ["Gateway:Jwt:users:Authority"] = provider.Url,
            ["Gateway:Jwt:users:Audience"] = TokenProvider.Audience,
            ["Gateway:Jwt:users:OwnerClaim"] = "org_id",
            ["Gateway:Jwt:users:Plan"] = "large",
            ["ReverseProxy:Routes:locked:Metadata:Permissions"] = $"{Needed}, orders:read",
        };
        foreach (var route in new[] { "normal", "locked" })
        {
            settings[$"ReverseProxy:Routes:{route}:ClusterId"] = "backend";
            settings[$"ReverseProxy:Routes:{route}:Match:Path"] = $"/{route}";
        }

        return settings;
    }

    private async Task PermissionsAndTokensAsync(GatewayNode gateway, TokenProvider provider)
    {
        var token = run.Rig.Save("jwt", [provider.Token(owner: "web", scope: $"{Needed} orders:read")]);
        var plain = new Series("Gateway, one key, no permissions on the route", gateway, run.Keys.Hot with { Path = "/normal" });
        var permitted = new Series("Gateway, one key, two permissions on the route", gateway, run.Keys.Hot with { Path = "/locked" });
        var user = new Series("Gateway, one JWT, two permissions on the route", gateway, permitted.Load with { TokenFile = token });
        await run.Rounds.AlternateAsync(plain, permitted, user);

        Report.Ratio("CPU per request on a route with permissions, of that without", permitted.Over(plain, sample => sample.Cpu), AtMost(1.03));
        Report.Compare("A JWT that was seen before, of a key", user, permitted, AtLeast(0.9));
    }

    private async Task OddPathsAsync(GatewayNode gateway)
    {
        static string Repeat(string part, int times) => string.Concat(Enumerable.Repeat(part, times));

        var keyless = run.Keys.Unknown with { Path = $"/{Repeat("ab/", 2510)}" };
        var refused = keyless with { Outcomes = ["bad_request"] };
        var plain = new Series("Gateway, a plain path of 7.5 KB", gateway, keyless);
        var oddStart = new Series("Gateway, 7.5 KB with an odd start", gateway, refused with { Path = $"/a%2541;x/b%5Cc./d%20//e%3Ff/{Repeat("ab/", 2500)}" });
        var oddAll = new Series("Gateway, 7.5 KB that are odd throughout", gateway, refused with { Path = $"/{Repeat("a%2541;x/b%5Cc./d%20//", 340)}" });
        await run.Rounds.AlternateAsync(oddStart, plain, oddAll);

        Report.Ratio("CPU to refuse a long path with an odd start, of a plain one's", oddStart.Over(plain, sample => sample.Cpu), AtMost(5));
        Report.Ratio("The same for one that is odd throughout", oddAll.Over(plain, sample => sample.Cpu), AtMost(5));
    }
}
