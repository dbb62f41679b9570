using System.Security.Cryptography;
using System.Text;

namespace Gateway.Tests.Keys;

public class ImportedKeyTests : Scene
{
    private const string Secret = "legacy+key/0123456789==";

    internal static string Hash(string token) => Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(token)));

    [Fact]
    public async Task Key_of_any_shape_works_in_each_place_and_reaches_no_backend_or_log()
    {
        var gateway = await StartAsync("Gateway:Credentials:Headers=apikey", "Gateway:Credentials:QueryParameters=token, key", "Logging:LogLevel:Default=Trace");
        (await gateway.ApiAsync("POST", "/api/keys/import", new { keys = new[] { new { sha256 = Hash(Secret), name = "Legacy" } } })).Expect(200);
        var encoded = Uri.EscapeDataString(Secret);
        Reply reply = null!;
        foreach (var path in new[] { "/x", "/public/x" })
        {
            foreach (var (query, header) in new[] { ("", $"apikey: {Secret}"), ("", Http.Bearer(Secret)), ($"&KEY={encoded}", "Accept: */*"), ($"&copy={encoded}", $"ApiKey: {Secret}") })
            {
                reply = await gateway.GetAsync($"{path}?a=1{query}", header, $"Referer: https://example.com/?key={encoded}");
                Assert.Equal(($"{path}?a=1", path == "/x" ? "WRITE" : null), (reply.Target, reply.Echoed("X-Gateway-Scope")));
            }
        }

        (await gateway.GetAsync($"/x/{encoded}", $"apikey: {Secret}")).Expect(400);
        await gateway.LineOfAsync((await gateway.GetAsync($"/api/billing?key={encoded}&copy={encoded}")).Expect(403));
        Assert.DoesNotContain("0123456789==", Uri.UnescapeDataString(string.Concat([.. Backend.Seen, .. gateway.Log, .. gateway.AccessLines])));
    }

    [Fact]
    public async Task Backends_own_bearer_token_passes_beside_a_key_in_its_own_header()
    {
        var gateway = await StartAsync("Gateway:Credentials:Headers=apikey");
        var (key, other) = (await gateway.CreateAsync(), await gateway.CreateAsync());
        var reply = await gateway.GetAsync("/x", $"apikey: {key.Token}", Http.Bearer("their.own.jwt"));

        Assert.Equal((key.Id, "Bearer their.own.jwt", null), (reply.Echoed("X-Gateway-Key-Id"), reply.Echoed("Authorization"), reply.Echoed("apikey")));
        (await gateway.GetAsync("/x", $"apikey: {key.Token}", other.Bearer)).Expect(401);
    }

    [Fact]
    public async Task Token_that_was_unknown_works_once_its_import_returns_and_stops_once_revoked()
    {
        var gateway = await StartAsync();
        foreach (var secret in new[] { "first-secret", "second-secret" })
        {
            (await gateway.GetAsync("/x", Http.Bearer(secret))).Expect(401);
            (await gateway.ApiAsync("POST", "/api/keys/import", new { keys = new[] { new { sha256 = Hash(secret), name = "Legacy" } } })).Expect(200);
            var key = new TestKey((await gateway.GetAsync("/x", Http.Bearer(secret))).Expect(200).Echoed("X-Gateway-Key-Id")!, secret);
            await gateway.RevokeAsync(key);
            Assert.Equal(401, await gateway.StatusAsync(key));
        }
    }
}
