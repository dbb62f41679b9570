using System.Security.Cryptography.X509Certificates;
using Microsoft.Extensions.DependencyInjection;

namespace Gateway.Tests.Users;

public class SigningKeyTests : Scene
{
    private readonly HurriedClock _clock = new();
    private TokenIssuer _issuer = null!;

    public override async ValueTask InitializeAsync()
    {
        await base.InitializeAsync();
        _issuer = Own(await TokenIssuer.StartAsync());
    }

    [Fact]
    public async Task Rotation_fails_no_request_and_costs_one_fetch()
    {
        var gateway = await StartOnClockAsync();
        var old = _issuer.Bearer();
        (await gateway.GetAsync("/x", old)).Expect(200);

        _issuer.Rotate();
        string[] tokens = [.. Enumerable.Range(0, 40).Select(user => _issuer.Bearer($$"""{"sub":"{{user}}"}""")), old];
        var replies = await Task.WhenAll(tokens.Select(token => gateway.GetAsync("/x", token)));

        Assert.All(replies, reply => reply.Expect(200));
        Assert.Equal(2, _issuer.Fetches);
    }

    [Fact]
    public async Task Outage_fails_no_request_and_is_reported_once()
    {
        var file = await SettingsFile.StartAsync(this, [.. Usual(), .. _issuer.Settings()]);
        var gateway = file.Gateway;
        (await gateway.GetAsync("/x", _issuer.Bearer())).Expect(200);
        _issuer.IsDown = true;

        for (var attempt = 0; attempt < 2; attempt++)
        {
            (await gateway.GetAsync("/x", WithUnknownKeyId())).Expect(401);
        }

        await file.EditAsync("Gateway:Jwt:users:Scope=READ");

        Assert.Equal("READ", (await gateway.GetAsync("/x", _issuer.Bearer("""{"sub":"new"}"""))).Expect(200).Echoed("X-Gateway-Scope"));
        Assert.Equal(1, gateway.Logged("The last good ones stay in use"));
        Assert.Equal(1, await gateway.MetricAsync("gateway_jwt_issuers_failing"));
    }

    [Fact]
    public async Task With_no_keys_users_get_503_until_the_provider_is_back_and_keys_work_meanwhile()
    {
        _issuer.IsDown = true;
        var gateway = await StartOnClockAsync("Gateway:Enforcement=Optional");

        var reply = await gateway.GetAsync("/x", _issuer.Bearer());

        Assert.NotNull(reply.Expect(503).Header("Retry-After"));
        Assert.Equal(200, await gateway.StatusAsync(await gateway.CreateAsync()));
        _issuer.IsDown = false;
        _clock.Skip(TimeSpan.FromSeconds(10));
        await Wait.UntilAsync(() => _issuer.Fetches == 1);
        (await gateway.GetAsync("/x", _issuer.Bearer())).Expect(200);
    }

    [Fact]
    public async Task Random_key_ids_cannot_hammer_the_provider()
    {
        var gateway = await StartOnClockAsync();
        var started = _clock.GetTimestamp();

        for (var round = 0; round < 20; round++)
        {
            var replies = await Task.WhenAll(Enumerable.Range(0, 10).Select(_ => gateway.GetAsync("/x", WithUnknownKeyId())));
            Assert.All(replies, reply => reply.Expect(401));
        }

        Assert.InRange(_issuer.Fetches, 2, 4 + (_clock.GetElapsedTime(started).TotalSeconds / 10));
        _issuer.Rotate();
        _clock.Skip(TimeSpan.FromSeconds(10));
        (await gateway.GetAsync("/x", _issuer.Bearer())).Expect(200);
    }

    [Fact]
    public async Task Withdrawn_key_ends_the_tokens_that_it_signed_at_the_next_refresh()
    {
        var gateway = await StartOnClockAsync();
        var old = _issuer.Bearer();
        (await gateway.GetAsync("/x", old)).Expect(200);

        _issuer.Rotate(withdrawsOld: true);
        _clock.Skip(TimeSpan.FromMinutes(5));

        await Wait.UntilAsync(async () => (await gateway.GetAsync("/x", old)).Status == 401);
    }

    [Fact]
    public async Task Provider_may_call_itself_by_another_name_than_the_address_it_is_reached_at()
    {
        _issuer.Name = "https://login.example.com/";
        var gateway = await StartOnClockAsync();

        (await gateway.GetAsync("/x", _issuer.Bearer())).Expect(200);
        (await gateway.GetAsync("/x", _issuer.Bearer($$"""{"iss":"{{_issuer.Url}}"}"""))).Expect(401);
    }

    [Theory]
    [InlineData(true, 200, "ok +Issuer users: .* publishes 1 signing key")]
    [InlineData(false, 503, "failed +Issuer users: .* gave no signing keys")]
    public async Task Private_CA_is_trusted_only_when_it_is_named_and_doctor_tries_it(bool isNamed, int status, string finding)
    {
        Certificates.Write(Folder);
        var ca = Path.Combine(Folder, "tls.crt");
        using var certificate = X509Certificate2.CreateFromPemFile(ca, Path.Combine(Folder, "tls.key"));
        var secure = Own(await TokenIssuer.StartAsync(certificate));
        var settings = secure.Settings("users", $"CaFile={(isNamed ? ca : "")}");
        var gateway = await StartAsync(settings);

        var doctor = await Child.Gateway(Folder, Settings([.. Usual(), .. settings]), "doctor").EndAsync(isNamed ? 0 : 1);

        (await gateway.GetAsync("/x", secure.Bearer())).Expect(status);
        Assert.Matches(finding, doctor.Output);
    }

    private string WithUnknownKeyId() => Http.Bearer(_issuer.Sign($$"""{"alg":"RS256","kid":"{{Guid.NewGuid()}}"}""", _issuer.Claims()));

    private async Task<TestGateway> StartOnClockAsync(params string[] changes) =>
        Own(await TestGateway.StartAsync(null, Settings([.. Usual(), .. _issuer.Settings(), .. changes]), services => services.AddSingleton<TimeProvider>(_clock)));
}
