using System.Text;
using Gateway.Cli.Transfer;
using Gateway.Outcomes;
using Gateway.Tests.Keys;

namespace Gateway.Tests.Cli;

/// <summary>An import lets in no more than the old system did, or says so.</summary>
public class NoWiderImportTests : Scene
{
    [Theory]
    [InlineData("$SHOP_SERVICE_API_KEY")]
    [InlineData("'${SHOP_KEY}'")]
    [InlineData("'$(SHOP_KEY)'")]
    [InlineData("'%SHOP_KEY%'")]
    [InlineData("'{{ .Values.key }}'")]
    [InlineData("'${{ env \"DECK_KEY\" }}'")]
    [InlineData("<your-api-key>")]
    [InlineData("__SHOP_KEY__")]
    [InlineData("!env SHOP_KEY")]
    [InlineData("'ENC[AES256_GCM,data:abc]'")]
    public void No_template_becomes_a_key(string key)
    {
        var file = ImportFile.Parse($"consumers:\n- username: ann\n  keyauth_credentials:\n  - key: {key}", ".yaml");

        Assert.Empty(file.Rows);
        Assert.Contains("placeholder", Assert.Single(file.Skipped).Message);
    }

    [Theory]
    [InlineData("consumers:\n- {username: ann, keyauth_credentials: [{key: k1}], plugins: [{name: request-termination}]}", "ann True ")]
    [InlineData("consumers:\n- {username: ann, keyauth_credentials: [{key: k1}], plugins: [{name: request-termination, enabled: false}]}", "ann  ")]
    [InlineData("plugins: [{name: request-termination, consumer: c1}]\n---\nconsumers:\n- {id: c1, username: ann, keyauth_credentials: [{key: k1}]}", "ann True ")]
    [InlineData("plugins: [{name: request-termination, consumer: c1}]\nconsumers:\n- {custom_id: c1, username: ann, keyauth_credentials: [{key: k1}]}", "ann True ")]
    [InlineData("a: &a {plugins: [{name: request-termination}]}\nb: &b {<<: *a}\nconsumers:\n- {<<: *b, username: ann, keyauth_credentials: [{key: k1}]}", "ann True ")]
    [InlineData("consumers:\n- {username: ann, keyauth_credentials: [{key: k1}], plugins: [{name: ip-restriction, config: {allow: [192.0.2.0/24]}}]}", "ann  192.0.2.0/24")]
    [InlineData("consumers:\n- {id: ann/credentials/a, plugins: {key-auth: {key: k1}}}\n- {username: ann, plugins: {ip-restriction: {whitelist: [192.0.2.1]}}}", "ann  192.0.2.1")]
    [InlineData("""{"total":1,"list":[{"key":"/apisix/consumers/ann","value":{"username":"ann","plugins":{"key-auth":{"key":"k1"}}}}]}""", "ann  ")]
    [InlineData("""{"list":[{"key":"/apisix/consumers/ann/credentials/a","value":{"id":"a","plugins":{"key-auth":{"key":"k1"}}}}]}""", "ann  ")]
    [InlineData("""{"next":null,"data":[{"id":"1","key":"k1","ttl":null,"consumer":{"id":"c1"}}]}""", "c1  ")]
    [InlineData("""{"items":[{"id":"a1","value":"k1","name":"Shop","enabled":false,"stageKeys":[]}]}""", " True ")]
    [InlineData("""{"items":[{"id":"a1","value":"k1","name":"Shop","enabled":true}]}""", "  ")]
    [InlineData("""{"items":[{"id":"a1","type":"API_KEY","value":"k1","name":"Shop"}]}""", "  ")]
    [InlineData("""{"id":"a1","value":"k1","name":"Shop","enabled":false,"stageKeys":[]}""", " True ")]
    [InlineData("""[{"id":"a1","value":"k1","name":"Shop","enabled":true}]""", "  ")]
    [InlineData("""{"username":"ann","plugins":{"key-auth":{"key":"k1"},"fault-injection":{"abort":{"http_status":403}}}}""", "ann True ")]
    [InlineData("""{"node":{"key":"/apisix/consumers/ann","value":{"username":"ann","plugins":{"key-auth":{"key":"k1"}}}}}""", "ann  ")]
    [InlineData("""{"username":"ann","keyauth_credentials":[{"key":"k1"}],"plugins":[{"name":"request-termination","route":null}]}""", "ann True ")]
    [InlineData("""{"id":"ann/credentials/a","plugins":{"key-auth":{"key":"k1"}}}""", "ann  ")]
    [InlineData("""{"id":"1","key":"k1","consumer":{"id":"c1"}}""", "c1  ")]
    [InlineData("Name,Key,Enabled\nShop,k1,FALSE", " True ")]
    [InlineData("Name,Key,Enabled,UsageplanIds\nShop,k1,TRUE,c7y23b", "  ")]
    [InlineData("key,disabled,allowed_ips\nk1,yes,192.0.2.1", " True 192.0.2.1")]
    public void What_is_blocked_is_suspended_and_address_lists_are_carried_over(string text, string expected)
    {
        var file = ImportFile.Parse(text, "");

        Assert.Empty(file.Problems);
        var key = Assert.Single(file.Rows).Key;
        Assert.Equal(ImportedKeyTests.Hash("k1"), key.Sha256);
        Assert.Equal(expected, $"{key.Owner} {key.Suspended} {string.Join(',', key.AllowedIps ?? [])}");
    }

    [Theory]
    [InlineData("plugins: [{name: request-termination, consumer: ann, route: export}]", "", "request-termination, which held only on the route export")]
    [InlineData("routes: [{name: export, plugins: [{name: request-termination, consumer: ann}]}]", "", "only on the route export")]
    [InlineData("services: [{name: shop, plugins: [{name: ip-restriction, consumer: ann, config: {allow: [192.0.2.1]}}]}]", "", "only on the service shop")]
    [InlineData("", "[{name: request-termination, service: {id: s1}}]", "only on the service s1")]
    [InlineData("", "[{name: request-termination, config: {trigger: X-Stop}}]", "only for some requests")]
    [InlineData("", "[{name: request-termination, protocols: [http]}]", "only for some requests")]
    [InlineData("", "{fault-injection: {abort: {http_status: 503, percentage: 10}}}", "only for some requests")]
    [InlineData("", "{ip-restriction: {whitelist: [192.0.2.1], _meta: {filter: [[uri, ==, /a]]}}}", "only for some requests")]
    public void Restriction_that_held_for_only_some_requests_is_named_and_not_spread(string top, string ofConsumer, string note)
    {
        var file = ImportFile.Parse($"{top}\nconsumers:\n- username: ann\n  keyauth_credentials: [{{key: k1}}]\n  plugins: {ofConsumer}", ".yaml");

        var key = Assert.Single(file.Rows).Key;
        Assert.Null(key.Suspended);
        Assert.Null(key.AllowedIps);
        Assert.Contains(note, Assert.Single(file.Notes));
    }

    [Fact]
    public void What_cannot_be_carried_over_is_named_for_each_consumer()
    {
        var file = ImportFile.Parse("""
            services: [{routes: [{plugins: [{name: acl}, {name: cors}, {name: rate-limiting, consumer: bob}]}]}]
            consumers:
            - {username: ann, keyauth_credentials: [{key: k1}], acls: [{group: partners}], plugins: [{name: ip-restriction, config: {deny: [192.0.2.1]}}]}
            - {username: bob, keyauth_credentials: [{key: k2}]}
            """, ".yaml");

        Assert.Equal("Not carried over for ann: the ACL group partners, the plugin ip-restriction.", file.Notes[0]);
        Assert.Equal("Not carried over for bob: the plugin rate-limiting, which held only on one route.", file.Notes[1]);
        Assert.StartsWith("Not carried over from services, routes and groups: acl.", file.Notes[2]);
    }

    [Fact]
    public async Task Restriction_that_reaches_no_key_is_named()
    {
        var shell = await Shell.OpenAsync(this, await StartAsync());
        await shell.KeysAsync("import", Write("keys.csv", "key,enabled\nlegacy-secret-0123456789,true"));

        var again = await shell.KeysAsync("import", Write("keys.csv", "key,enabled\nlegacy-secret-0123456789,false"));
        var unmatched = ImportFile.Parse("plugins: [{name: request-termination, consumer: c9}]\nconsumers: [{username: ann, keyauth_credentials: [{key: k1}]}]", ".yaml");

        Assert.Contains("1 that the file has as suspended will keep working", again.Errors);
        Assert.Contains("consumer c9", Assert.Single(unmatched.Notes));
    }

    [Fact]
    public void File_that_merges_without_end_is_refused()
    {
        var text = $"a: &a {{x: 1}}\nb: &b [{string.Join(',', Enumerable.Repeat("*a", 50_000))}]\nconsumers: [{string.Join(',', Enumerable.Repeat("{<<: *b}", 50_000))}]";

        Assert.Contains("merges", Assert.Throws<ExpectedFailureException>(() => ImportFile.Parse(text, ".yaml")).Message);
    }

    [Fact]
    public async Task Guess_at_an_encoding_is_announced_and_a_dry_run_shows_the_rows_without_their_secrets()
    {
        var gateway = await StartAsync();
        var shell = await Shell.OpenAsync(this, gateway);
        var cyrillic = CodePagesEncodingProvider.Instance.GetEncoding(1251)!;
        File.WriteAllText(Path.Combine(Folder, "keys.csv"), "key,name,enabled\nlegacy-secret-0123456789,Магазин,false\n", cyrillic);

        var guessed = await shell.KeysAsync("import", "keys.csv", "--dry-run");
        var told = await shell.KeysAsync("import", "keys.csv", "--dry-run", "--encoding", "windows-1251");
        await shell.KeysAsync("import", "keys.csv", "--encoding", "windows-1251");

        Assert.Contains("Windows-1252 is a guess", guessed.Errors);
        Assert.Matches("Магазин.*suspended", told.Output);
        Assert.DoesNotContain("legacy-secret", told.Output + told.Errors);
        Assert.Equal("SUSPENDED", (await gateway.GetAsync("/x", Http.Bearer("legacy-secret-0123456789"))).Code);
    }

    [Fact]
    public async Task Body_of_millions_of_rows_is_refused_before_they_are_built()
    {
        var settings = Settings([.. Usual(), "DOTNET_GCHeapHardLimit=0x18000000"]);
        var token = await Child.BootstrapAsync(Child.GatewayCommand, Folder, settings);
        var gateway = await Served.OfAsync(Own(Child.Gateway(Folder, settings)), token);

        var reply = await Http.SendAsync("POST", $"{gateway.Admin}/api/keys/import", $"{{\"keys\":[{string.Join(',', Enumerable.Repeat("{}", 5_000_000))}]}}", Http.Bearer(token));

        Assert.Contains("at most 1000 keys", reply.Expect(400).Body);
    }

    [Fact]
    public async Task Capital_m_is_refused_when_typed_and_warned_of_where_it_is_stored_or_set()
    {
        var gateway = await StartAsync("Gateway:RateLimits:Plans:default:PerOwner=10000/1M");
        var restored = new { id = "AAAAAAAAAAAA", imported = true, name = "Old", rate_limit = "10000/1M", sha256 = ImportedKeyTests.Hash("old-secret") };
        (await gateway.ApiAsync("POST", "/api/keys/import", new { keys = new[] { restored } })).Expect(200);

        Assert.Contains("not months", (await gateway.ApiAsync("POST", "/api/keys", new { name = "a", rate_limit = "10000/1M" })).Expect(400).Body);
        (await gateway.ApiAsync("POST", "/api/keys/AAAAAAAAAAAA/rotate", new { grace = "1M" })).Expect(400);
        (await gateway.GetAsync("/x", Http.Bearer("old-secret"))).Expect(200);
        Assert.Equal(1, gateway.Logged("PerOwner: M is read as minutes"));
        Assert.Equal(1, gateway.Logged("AAAAAAAAAAAA has the rate limit 10000/1M"));
    }
}
