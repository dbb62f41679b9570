using System.Buffers.Text;
using System.Security.Cryptography;
using Gateway.Users;

namespace Gateway.Tests.Users;

public class UserTermsTests(SharedRedis redis) : Scene
{
    private TokenIssuer _issuer = null!;

    public override async ValueTask InitializeAsync()
    {
        await base.InitializeAsync();
        _issuer = Own(await TokenIssuer.StartAsync());
    }

    [Fact]
    public async Task Limit_counts_for_each_issuer_and_subject_whatever_the_token()
    {
        var partner = Own(await TokenIssuer.StartSecondAsync());
        var gateway = await StartAsync(["Gateway:RateLimits:Plans:web:PerKey=2/1m", .. _issuer.Settings("users", "Plan=web"), .. partner.Settings("partners", "Plan=web")]);
        var tokens = 0;

        var served = await Figures.ServeAsync(async () => (await gateway.GetAsync("/x", _issuer.Bearer($$"""{"jti":"{{tokens++}}"}"""))).Status, 4);

        Assert.Equal(2, served);
        (await gateway.GetAsync("/x", _issuer.Bearer("""{"sub":"bo"}"""))).Expect(200);
        (await gateway.GetAsync("/x", partner.Bearer())).Expect(200);
    }

    [Fact]
    public async Task User_is_refused_from_the_end_of_its_owners_trial()
    {
        var clock = new SetClock { Now = DateTimeOffset.UtcNow };
        var gateway = await StartAsync(clock, _issuer.Settings("users", "OwnerClaim=org"));
        await gateway.EditOwnerAsync(new { trial_ends_at = clock.Now.AddSeconds(30) });
        var user = _issuer.Bearer("""{"org":"acme"}""");
        (await gateway.GetAsync("/x", user)).Expect(200);

        clock.Now = clock.Now.AddSeconds(30);

        Assert.Equal("SUSPENDED", (await gateway.GetAsync("/x", user)).Code);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Users_share_their_owners_plan_quota_and_bill_with_its_keys(bool onRedis)
    {
        var gateway = await StartAsync(
        [
            await redis.OrEmbeddedAsync(onRedis), "Gateway:RateLimits:Plans:pro:Quota=5/month", "Gateway:RateLimits:Plans:web:Quota=100/month",
            .. _issuer.Settings("users", "OwnerClaim=org", "Plan=web"),
        ]);
        (await gateway.ApiAsync("PATCH", "/api/owners/acme", new { plan = "pro", metadata = new { account = "7" } })).Expect(200);
        var key = await gateway.CreateAsync(new { owner = "acme" });
        var user = _issuer.Bearer("""{"org":"acme"}""");

        Assert.Equal(2, await Figures.ServeAsync(() => gateway.StatusAsync(key), 2));
        var first = await gateway.GetAsync("/x", user);
        var more = await Figures.ServeAsync(async () => (await gateway.GetAsync("/x", user)).Status, 5);

        Assert.Equal("pro", first.Echoed("X-Gateway-Plan"));
        Assert.Equal("""{"account":"7"}""", first.Echoed("X-Gateway-Metadata"));
        Assert.Equal(2, more);
        await Wait.UntilAsync(async () => await gateway.BilledAsync() == 5);
        await Wait.UntilAsync(async () => (await gateway.ApiAsync("GET", "/api/alerts", caller: key)).Body.Contains("acme has reached 100%"));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Owner_that_only_tokens_name_is_in_the_export_and_can_be_suspended(bool onRedis)
    {
        var gateway = await StartAsync([await redis.OrEmbeddedAsync(onRedis), .. _issuer.Settings("users", "OwnerClaim=org")]);
        var user = _issuer.Bearer("""{"org":4711}""");
        (await gateway.GetAsync("/x", user)).Expect(200);
        await Wait.UntilAsync(async () => (await gateway.ApiAsync("GET", "/api/usage/export")).Body.Contains(",4711,all,1,1"));

        await (await Shell.OpenAsync(this, gateway)).RunAsync(0, "owners", "suspend", "4711");

        Assert.Equal("SUSPENDED", (await gateway.GetAsync("/x", user)).Code);
    }

    [Fact]
    public async Task User_with_no_owner_has_a_quota_of_its_own()
    {
        var gateway = await StartAsync(["Gateway:RateLimits:Plans:default:Quota=2/day", .. _issuer.Settings()]);

        Assert.Equal(2, await Figures.ServeAsync(async () => (await gateway.GetAsync("/x", _issuer.Bearer())).Status, 4));
        (await gateway.GetAsync("/x", _issuer.Bearer("""{"sub":"bo"}"""))).Expect(200);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Stream_ends_with_its_token_or_when_its_owner_is_suspended(bool expires)
    {
        var gateway = await StartAsync(_issuer.Settings("users", "OwnerClaim=org"));
        var end = DateTimeOffset.UtcNow.ToUnixTimeSeconds() + (expires ? -54 : 3600);
        var user = _issuer.Bearer($$"""{"org":"acme","exp":{{end}}}""");
        var stream = Http.GetAsync($"{gateway.Proxy}/events", user);
        await Wait.UntilAsync(() => Backend.Requests == 1);

        (await gateway.ApiAsync("PATCH", "/api/owners/acme", new { suspended = !expires })).Expect(200);

        await Assert.ThrowsAsync<HttpRequestException>(() => stream);
        await Wait.UntilAsync(() => gateway.AccessLines.Any(line => line.Contains("stream_closed")));
        (await gateway.GetAsync("/x", user)).Expect(expires ? 401 : 403);
    }

    [Fact]
    public async Task Many_subjects_fill_no_more_than_the_stated_bound()
    {
        var gateway = await StartAsync(["Gateway:AccessLog:Enabled=false", .. _issuer.Settings()]);
        var verifier = gateway.Node.Get<UserVerifier>();

        await Parallel.ForAsync(0, UserVerifier.MaxTokens + 500, async (subject, _) =>
        {
            var token = new Jwt(_issuer.Token($$"""{"sub":"{{subject}}"}""").AsMemory());
            Assert.False((await verifier.VerifyAsync(token, 0, (_, _) => true)).Refused);
        });

        Assert.InRange(verifier.TokensKept, 1, UserVerifier.MaxTokens);
    }

    [Fact]
    public async Task Signed_identity_tells_a_key_a_test_key_and_a_user_apart()
    {
        using var signer = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var gateway = await StartAsync(
        [
            $"Gateway:Identity:SigningKeyFile={Write("identity.pem", signer.ExportPkcs8PrivateKeyPem())}", "Gateway:ForwardAuth:Proxy=envoy",
            $"ReverseProxy:Clusters:sandbox:Destinations:one:Address={Backend.Url}", "ReverseProxy:Routes:all:Metadata:TestCluster=sandbox",
            "ReverseProxy:Routes:asked:Match:Path=/asked", .. _issuer.Settings(),
        ]);
        var key = await gateway.CreateAsync(new { name = "Zoë", permissions = new[] { "b", "a:*" } });
        var test = await gateway.CreateAsync(new { name = "Trial", test = true });
        static string Describe(string? jwt)
        {
            var claims = JsonNode.Parse(Base64Url.DecodeFromChars(jwt!.Split('.')[1]))!;
            return $"{claims["sub"]}|{claims["name"]}|{claims["aud"]}|{claims["plan"]}|{claims["permissions"]!.ToJsonString()}|{claims["issuer"]}|{claims["test"]}";
        }

        async Task<string> IdentityOf(string bearer) => Describe((await gateway.GetAsync("/x", bearer)).Echoed("X-Gateway-Identity"));

        Assert.Equal($"""{key.Id}|Zoë|echo|default|["a:*","b"]||""", await IdentityOf(key.Bearer));
        Assert.Equal($"{test.Id}|Trial|sandbox|default|[]||true", await IdentityOf(test.Bearer));
        Assert.Equal("""ada|ada|echo|default|["c"]|users|""", await IdentityOf(_issuer.Bearer("""{"scope":"c"}""")));
        Assert.Contains("|Zoë|asked|", Describe((await Http.GetAsync($"{gateway.Internal}/auth/asked", key.Bearer)).Header("X-Gateway-Identity")));
    }
}
