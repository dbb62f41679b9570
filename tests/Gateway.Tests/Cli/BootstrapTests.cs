using Gateway.Tests.Keys;

namespace Gateway.Tests.Cli;

public class BootstrapTests(SharedRedis redis) : Scene
{
    private const string Token = "9f2c41d07ab35e86c1d4f0a2b7e9635d";

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Token_from_a_file_becomes_one_operator_key_and_never_comes_back(bool onRedis)
    {
        var store = await redis.OrEmbeddedAsync(onRedis);
        var gateway = await StartAsync(store);
        var boss = new TestKey("", Token);
        (await gateway.ApiAsync("GET", "/api/keys", caller: boss)).Expect(401);

        var together = await Task.WhenAll(RunAsync(0, $"\uFEFF{Token}\r\n", store), RunAsync(0, $"\uFEFF{Token}\r\n", store));

        await Wait.UntilAsync(async () => (await gateway.ApiAsync("GET", "/api/keys", caller: boss)).Status == 200);
        Assert.True((bool)Assert.Single((await gateway.ApiAsync("GET", "/api/keys", caller: boss)).Items)!["operator"]!);
        Assert.All(together, run => Assert.DoesNotContain(Token, run.Output + run.Errors));

        (await gateway.ApiAsync("DELETE", "/api/whoami", caller: boss)).Expect(200);

        Assert.Contains("is revoked, and stays so", (await RunAsync(0, Token, store)).Errors);
        (await gateway.ApiAsync("GET", "/api/keys", caller: boss)).Expect(401);
    }

    [Fact]
    public async Task Customers_token_is_not_promoted()
    {
        var gateway = await StartAsync();
        (await gateway.ApiAsync("POST", "/api/keys/import", new { keys = new[] { new { name = "a", sha256 = ImportedKeyTests.Hash(Token) } } })).Expect(200);

        Assert.Contains("no operator key", (await RunAsync(1, Token)).Errors);
        (await gateway.ApiAsync("GET", "/api/keys", caller: new TestKey("", Token))).Expect(403);
    }

    [Theory]
    [InlineData("zlk_live_")]
    [InlineData("changed_")]
    public async Task Token_that_the_gateway_generated_makes_no_second_key(string prefixNow)
    {
        var gateway = await StartAsync();
        var customers = await gateway.CreateAsync();
        var revoked = await gateway.CreateAsync(new { @operator = true });
        await gateway.RevokeAsync(revoked);

        Assert.Contains("no operator key", (await RunAsync(1, customers.Token, $"Gateway:KeyPrefix={prefixNow}")).Errors);
        Assert.Contains("is revoked, and stays so", (await RunAsync(0, revoked.Token, $"Gateway:KeyPrefix={prefixNow}")).Errors);
        Assert.Equal(3, (await gateway.ApiAsync("GET", "/api/keys")).Items.Count);
    }

    [Theory]
    [InlineData($"GATEWAY_TOKEN={Token}", "the token alone")]
    [InlineData("abcabcabcabcabcabcabcabcabcabcabc", "could be guessed")]
    [InlineData("9f2c41d07ab35e86c1d4f0a2b7e9635", "32 to 512")]
    [InlineData($"{Token}\n{Token}", "one line")]
    [InlineData("${GATEWAY_OPERATOR_TOKEN_FROM_THE_VAULT}", "placeholder")]
    [InlineData($"zlk_test_{Token}", "test keys")]
    public async Task Text_that_is_no_fit_token_is_refused_and_not_repeated(string text, string message)
    {
        var run = await RunAsync(1, text);

        Assert.Contains(message, run.Errors);
        Assert.DoesNotContain(text[..31], run.Errors);
    }

    [Fact]
    public async Task Token_in_place_of_the_file_is_not_repeated() =>
        Assert.DoesNotContain(Token, (await Child.Gateway(Folder, Settings(), "bootstrap", "--token-file", Token).EndAsync(1)).Errors);

    private Task<Child> RunAsync(int exitCode, string content, params string[] settings) =>
        Child.Gateway(Folder, Settings(settings), "bootstrap", "--token-file", Write($"{Guid.NewGuid()}", content)).EndAsync(exitCode);
}
