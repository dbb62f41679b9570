using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using Gateway.Tests.Keys;
using Gateway.Users;

namespace Gateway.Tests.Users;

public class JwtTests : Scene
{
    private TokenIssuer _issuer = null!;

    public override async ValueTask InitializeAsync()
    {
        await base.InitializeAsync();
        _issuer = Own(await TokenIssuer.StartAsync());
    }

    [Fact]
    public async Task Access_token_from_OpenIddict_arrives_with_its_identity_and_is_in_no_log()
    {
        var provider = Own(await Provider.StartAsync());
        var gateway = await StartAsync(
        [
            $"Gateway:Jwt:users:Authority={provider.Url}", "Gateway:Jwt:users:Audience=api", "Gateway:Jwt:users:OwnerClaim=org_id",
            .. Route("read", "/read", "Metadata:Permissions=invoices:read"), .. Route("write", "/write", "Metadata:Permissions=invoices:write"),
        ]);
        var token = await provider.AccessTokenAsync("invoices:read");

        var reply = (await gateway.GetAsync($"/read?jwt={token}", Http.Bearer(token), "X-Gateway-Key-Id: forged")).Expect(200);
        var refused = await gateway.GetAsync("/write", Http.Bearer(token));

        string[] names = ["Key-Id", "Subject", "Issuer", "Owner", "Scope", "Plan", "Permissions"];
        Assert.Equal([null, "reports", "users", "acme", "WRITE", "default", "invoices:read"], names.Select(name => reply.Echoed($"X-Gateway-{name}")));
        Assert.Equal($"Bearer {token}", reply.Echoed("Authorization"));
        Assert.Equal("This token lacks invoices:write", (string?)refused.Json["error"]!["message"]);
        var line = await gateway.LineOfAsync(reply);
        Assert.Equal("reports users acme", $"{line["subject"]} {line["issuer"]} {line["owner"]}");
        Assert.All(token.Split('.'), part => Assert.DoesNotContain(part, string.Concat([.. gateway.AccessLines, .. gateway.Log])));
    }

    [Theory]
    [InlineData("""{"exp":null}""", "no exp")]
    [InlineData("""{"exp":1000}""", "expired")]
    [InlineData("""{"exp":"soon"}""", "well-formed")]
    [InlineData("""{"nbf":99999999999}""", "not valid yet")]
    [InlineData("""{"aud":null}""", "audience")]
    [InlineData("""{"aud":"other"}""", "audience")]
    [InlineData("""{"aud":"api/"}""", "audience")]
    [InlineData("""{"aud":["a","b"]}""", "audience")]
    [InlineData("""{"sub":null}""", "sub")]
    [InlineData("""{"sub":"ada "}""", "sub")]
    [InlineData("""{"sub":"a\r\nX-Gateway-Scope: ADMIN"}""", "sub")]
    [InlineData("""{"org":null}""", "owner")]
    [InlineData("""{"org":""}""", "owner")]
    [InlineData("""{"org":["acme","globex"]}""", "owner")]
    [InlineData("""{"scope":{"a":true}}""", "permissions")]
    public async Task Token_with_a_bad_claim_is_refused_also_under_Optional(string claims, string reason)
    {
        var gateway = await StartAsync(["Gateway:Enforcement=Optional", .. _issuer.Settings("users", "OwnerClaim=org")]);
        var changes = JsonNode.Parse(claims)!.AsObject();
        changes.TryAdd("org", "acme");

        var reply = await gateway.GetAsync("/x", _issuer.Bearer(changes.ToJsonString()));

        Assert.Contains(reason, reply.Expect(401).Header("WWW-Authenticate"));
        Assert.Equal("invalid_jwt", (string?)(await gateway.LineOfAsync(reply))["outcome"]);
    }

    [Theory]
    [InlineData("alg none")]
    [InlineData("alg none with no last dot")]
    [InlineData("HMAC with the public key as PEM")]
    [InlineData("HMAC with the public key as DER")]
    [InlineData("another key")]
    [InlineData("a key of its own in the header")]
    [InlineData("changed claims")]
    [InlineData("a claim twice")]
    [InlineData("the issuer twice")]
    [InlineData("the issuer in another spelling")]
    [InlineData("a critical header")]
    [InlineData("a space before the claims")]
    [InlineData("claims that only a lenient parser reads")]
    [InlineData("over 16 KB")]
    public async Task Forged_token_is_refused_also_under_Optional(string forgery)
    {
        var attacker = Own(await TokenIssuer.StartSecondAsync());
        var gateway = await StartAsync(["Gateway:Enforcement=Optional", .. _issuer.Settings()]);
        (await gateway.GetAsync("/x", _issuer.Bearer())).Expect(200);

        var reply = await gateway.GetAsync("/x", Http.Bearer(Forge(forgery, attacker)));

        Assert.Equal("UNAUTHORIZED", reply.Expect(401).Code);
        Assert.Equal(0, attacker.Fetches);
    }

    [Theory]
    [InlineData("exp", -50, 200)]
    [InlineData("exp", -70, 401)]
    [InlineData("nbf", 45, 200)]
    [InlineData("nbf", 90, 401)]
    public async Task Clocks_may_differ_by_a_minute(string claim, int seconds, int status)
    {
        var gateway = await StartAsync(_issuer.Settings());

        (await gateway.GetAsync("/x", _issuer.Bearer($$"""{"{{claim}}":{{DateTimeOffset.UtcNow.ToUnixTimeSeconds() + seconds}}}"""))).Expect(status);
    }

    [Fact]
    public async Task Another_issuers_token_is_refused_whoever_it_names()
    {
        var partner = Own(await TokenIssuer.StartSecondAsync());
        var stranger = Own(await TokenIssuer.StartAsync());
        stranger.Rotate(withdrawsOld: true);
        var gateway = await StartAsync([.. _issuer.Settings(), .. partner.Settings("partners")]);

        (await gateway.GetAsync("/x", stranger.Bearer())).Expect(401);
        (await gateway.GetAsync("/x", partner.Bearer($$"""{"iss":"{{_issuer.Url}}"}"""))).Expect(401);
        Assert.Equal(0, stranger.Fetches);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Token_that_was_just_accepted_is_refused_on_a_route_for_another_issuer(bool sharesProvider)
    {
        var other = sharesProvider ? _issuer : Own(await TokenIssuer.StartSecondAsync());
        var gateway = await StartAsync([.. _issuer.Settings(), .. other.Settings("staff", "Audience=admin"), .. Route("staff", "/staff/{**rest}", "Metadata:Accept=staff")]);
        var user = _issuer.Bearer();

        (await gateway.GetAsync("/x", user)).Expect(200);

        (await gateway.GetAsync("/staff/x", user)).Expect(401);
        (await gateway.GetAsync("/staff%2Fx", user)).Expect(401);
        Assert.Equal("staff", (await gateway.GetAsync("/staff/x", other.Bearer("""{"aud":"admin"}"""))).Echoed("X-Gateway-Issuer"));
    }

    [Fact]
    public async Task Token_that_two_issuers_accept_is_the_firsts_whichever_route_saw_it_before()
    {
        var gateway = await StartAsync([.. _issuer.Settings("a", "OwnerClaim=org"), .. _issuer.Settings("b"), .. Route("second", "/second", "Metadata:Accept=b")]);
        var user = _issuer.Bearer("""{"org":"acme"}""");

        Assert.Equal("b", (await gateway.GetAsync("/second", user)).Echoed("X-Gateway-Issuer"));
        Assert.Equal("a", (await gateway.GetAsync("/x", user)).Echoed("X-Gateway-Issuer"));
    }

    [Theory]
    [InlineData("Authorization: {token}", "Accept: */*")]
    [InlineData("Authorization: Token {token}", "Accept: */*")]
    [InlineData("Authorization: Bearer {token}", "apikey: junk")]
    public async Task Optional_lets_no_token_of_ours_through_unchecked(string header, string beside)
    {
        var gateway = await StartAsync(["Gateway:Enforcement=Optional", "Gateway:Credentials:Headers=apikey", .. _issuer.Settings()]);
        var foreign = _issuer.Token("""{"iss":"https://stranger.example.com"}""");

        (await gateway.GetAsync("/x", header.Replace("{token}", _issuer.Token("""{"exp":1}""")), beside)).Expect(401);
        (await gateway.GetAsync("/x", header.Replace("{token}", foreign), beside)).Expect(200);
        (await gateway.GetAsync("/x", header.Replace("{token}", "an.opaque.token"), beside)).Expect(200);
    }

    [Theory]
    [InlineData("/x?jwt={token}&page=2", "/x?jwt=[redacted]&page=2")]
    [InlineData("/x/{token}/y", "/x/[redacted]/y")]
    [InlineData("/x?next=%2Fy%3Fid_token%3D{token}", "/x?next=/y?id_token=[redacted]")]
    [InlineData("/x?cursor=eyJwYWdlIjoyfQ&q=a%20b", "/x?cursor=eyJwYWdlIjoyfQ&q=a%20b")]
    public async Task Token_in_the_URL_is_masked_in_the_log_whoever_calls(string target, string logged)
    {
        var gateway = await StartAsync();
        var key = await gateway.CreateAsync();

        var reply = await gateway.GetAsync(target.Replace("{token}", _issuer.Token()), Http.Bearer(key.Token));

        Assert.Equal(logged, (string?)(await gateway.LineOfAsync(reply.Expect(200)))["path"]);
    }

    [Fact]
    public async Task Token_beside_a_key_in_the_URL_is_refused_with_the_reason()
    {
        var gateway = await StartAsync(_issuer.Settings());
        var key = await gateway.CreateAsync();

        var reply = await gateway.GetAsync($"/x?token={key.Token}", Http.Bearer(_issuer.Token()));

        Assert.Contains("with no other credential", reply.Expect(401).Body);
    }

    [Fact]
    public async Task Tokens_work_where_bare_keys_are_read_from_Authorization_too()
    {
        var gateway = await StartAsync(["Gateway:Credentials:Headers=Authorization", .. _issuer.Settings()]);

        (await gateway.GetAsync("/x", _issuer.Bearer())).Expect(200);
    }

    [Fact]
    public async Task Admin_listener_takes_no_token()
    {
        var gateway = await StartAsync(_issuer.Settings("users", "Scope=ADMIN", "OwnerClaim=sub"));

        (await Http.GetAsync($"{gateway.Admin}/api/whoami", _issuer.Bearer())).Expect(401);
    }

    [Theory]
    [InlineData("Scope=WRITE", "{}", null)]
    [InlineData("Scope=WRITE", """{"scp":["b","a c"]}""", "b")]
    [InlineData("Scope=WRITE", """{"scp":"b a","scope":""}""", null)]
    [InlineData("Scope=WRITE", """{"scope":"a x,b gateway:metering é *c d:*"}""", "a,d:*")]
    [InlineData("PermissionsClaim=realm_access.roles", """{"scope":"x","realm_access":{"roles":["a"]}}""", "a")]
    [InlineData("PermissionsClaim=https://example.com/permissions", """{"scp":"x","https://example.com/permissions":["a"]}""", "a")]
    [InlineData("AudienceClaim=client_id", """{"aud":null,"client_id":"api","scope":"a"}""", "a")]
    public async Task Claims_are_read_as_providers_write_them(string setting, string claims, string? permissions)
    {
        var gateway = await StartAsync(["Gateway:RateLimits:Plans:default:Permissions=*", .. _issuer.Settings("users", setting)]);

        var reply = await gateway.GetAsync("/x", _issuer.Bearer(claims));

        Assert.Equal(permissions, reply.Expect(200).Echoed("X-Gateway-Permissions"));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Imported_key_in_the_form_of_a_JWT_still_works_and_is_kept_from_the_backend(bool providerIsDown)
    {
        _issuer.IsDown = providerIsDown;
        var gateway = await StartAsync(_issuer.Settings());
        var token = $"{TokenIssuer.Encode("""{"alg":"HS256"}""")}.{TokenIssuer.Encode("""{"iss":"legacy"}""")}.c2lnbmF0dXJl";
        (await gateway.ApiAsync("POST", "/api/keys/import", new { keys = new[] { new { name = "Old", sha256 = ImportedKeyTests.Hash(token) } } })).Expect(200);

        var reply = (await gateway.GetAsync("/x", Http.Bearer(token))).Expect(200);

        Assert.Equal("Old", reply.Echoed("X-Gateway-Key-Name"));
        Assert.Null(reply.Echoed("Authorization"));
    }

    [Fact]
    public void Any_text_can_be_asked_for_its_issuer()
    {
        var random = new Random(1);
        var whole = _issuer.Token();
        for (var round = 0; round < 5000; round++)
        {
            var at = random.Next(whole.Length);
            var damaged = whole.Remove(at, random.Next(Math.Min(4, whole.Length - at))).Insert(at, random.GetItems(["", ".", "=", "é", " ", "A"], 1)[0]);

            var issuers = new Jwt(damaged.AsMemory()).ClaimedIssuers();

            Assert.True(at <= whole.LastIndexOf('.') || issuers!.SequenceEqual([_issuer.Url]), damaged);
        }
    }

    private string Forge(string forgery, TokenIssuer attacker)
    {
        var header = $$"""{"alg":"RS256","kid":"{{_issuer.KeyId}}"}""";
        var claims = _issuer.Claims();
        var unsigned = $"{TokenIssuer.Encode("""{"alg":"none"}""")}.{TokenIssuer.Encode(claims)}";
        return forgery switch
        {
            "alg none" => $"{unsigned}.",
            "alg none with no last dot" => unsigned,
            "HMAC with the public key as PEM" => WithHmac(Encoding.ASCII.GetBytes(_issuer.Key.ExportSubjectPublicKeyInfoPem())),
            "HMAC with the public key as DER" => WithHmac(_issuer.Key.ExportSubjectPublicKeyInfo()),
            "another key" => attacker.Sign(header, claims),
            "a key of its own in the header" => attacker.Sign($$"""{"alg":"RS256","kid":"{{attacker.KeyId}}","jku":"{{attacker.Url}}/keys"}""", claims),
            "changed claims" => _issuer.Sign(header, claims).Replace(TokenIssuer.Encode(claims), TokenIssuer.Encode(_issuer.Claims("""{"sub":"root"}"""))),
            "a claim twice" => _issuer.Sign(header, claims.Replace("}", ""","sub":"root"}""")),
            "the issuer twice" => attacker.Sign(header, claims.Replace("{", """{"iss":"https://stranger.example.com",""")),
            "the issuer in another spelling" => _issuer.Token($$"""{"iss":"{{_issuer.Url.ToUpperInvariant()}}/"}"""),
            "a space before the claims" => $"{TokenIssuer.Encode(header)}.{TokenIssuer.Encode($" {claims}")}.AAAA",
            "claims that only a lenient parser reads" => attacker.Sign(header, claims.Replace("{", """{"a":NaN,""")),
            "a critical header" => _issuer.Sign(header.Replace("}", ""","crit":["x"],"x":1}"""), claims),
            _ => _issuer.Token($$"""{"padding":"{{new string('a', 12_200)}}"}"""),
        };

        string WithHmac(byte[] secret)
        {
            var signed = $"{TokenIssuer.Encode(header.Replace("RS256", "HS256"))}.{TokenIssuer.Encode(claims)}";
            return $"{signed}.{Base64Url.EncodeToString(HMACSHA256.HashData(secret, Encoding.ASCII.GetBytes(signed)))}";
        }
    }
}
