using Gateway.Tests.Keys;

namespace Gateway.Tests.Cli;

/// <summary>A file that is imported again, with other values for a key that is here already.</summary>
public class ImportUpdateTests : Scene
{
    private const string Secret = "legacy-secret-0123456789";

    private TestGateway _gateway = null!;
    private Shell _shell = null!;
    private string _key = "";

    public override async ValueTask InitializeAsync()
    {
        await base.InitializeAsync();
        _gateway = await StartAsync();
        _shell = await Shell.OpenAsync(this, _gateway);
        var key = new { name = "Shop", owner = "acme", expires_at = "2099-01-01", sha256 = ImportedKeyTests.Hash(Secret) };
        (await _gateway.ApiAsync("POST", "/api/keys/import", new { keys = new[] { key } })).Expect(200);
        _key = $"/api/keys/{(await _gateway.ApiAsync("GET", "/api/keys?owner=acme")).Items[0]!["id"]}";
    }

    [Fact]
    public async Task Row_that_differs_is_reported_and_applied_only_with_update()
    {
        var file = Write("keys.csv", $"key,scope\n{Secret},READ");

        var plain = await _shell.KeysAsync("import", file);
        await _shell.KeysAsync("import", file, "--update", "--dry-run");

        Assert.Matches(@"0 unchanged, 0 skipped, 1 different\.[\s\S]*\n2 .* scope +WRITE +READ", plain.Output);
        Assert.Contains("--update", plain.Errors);
        Assert.Equal(200, await PostAsync());

        Assert.Matches(@"1 updated\.\s+What was changed:", (await _shell.KeysAsync("import", file, "--update")).Output);
        Assert.Equal(403, await PostAsync());
        Assert.Equal("""[{"field":"scope","from":"WRITE","to":"READ"}]""", (await _gateway.ApiAsync("GET", "/api/audit")).Items[0]!["changes"]!.ToJsonString());
        Assert.Equal(1, (int)(await _shell.JsonAsync("import", file, "--update"))["unchanged"]!);
    }

    [Fact]
    public async Task Blank_cell_clears_what_can_be_cleared_and_a_missing_column_changes_nothing()
    {
        (await _gateway.ApiAsync("PATCH", _key, new { scope = "READ", suspended = true, allowed_ips = new[] { "192.0.2.1" } })).Expect(200);

        var reply = await _shell.JsonAsync("import", Write("keys.csv", $"key,name,scope,expires_at\n{Secret},,,"), "--update", "--scope", "ADMIN");

        Assert.Equal("expires_at", (string?)Assert.Single(reply["differences"]!.AsArray())!["field"]);
        var key = (await _gateway.ApiAsync("GET", _key)).Json;
        Assert.Equal("Shop acme READ suspended ", $"{key["name"]} {key["owner"]} {key["scope"]} {key["status"]} {key["expires_at"]}");
    }

    [Theory]
    [InlineData("DELETE", "")]
    [InlineData("POST", "/rotate")]
    public async Task Update_brings_back_no_key_that_was_revoked_or_rotated_out(string method, string call)
    {
        await _gateway.ApiAsync(method, _key + call, method == "POST" ? new { grace = "0s" } : null);

        var reply = await _shell.JsonAsync("import", Write("keys.csv", $"key,expires_at,enabled\n{Secret},,true"), "--update");

        Assert.Equal(1, (int)reply["unchanged"]!);
        Assert.Equal(401, await PostAsync());
    }

    [Theory]
    [InlineData("consumers: [{username: acme, keyauth_credentials: [{key: SECRET, ttl: 60}]}]")]
    [InlineData("""{"data":[{"key":"SECRET","consumer":{"id":"c1"}}]}""")]
    [InlineData("key,owner,expires_at,permissions,suspended\nSECRET,acme")]
    [InlineData("""{"format":"gateway-keys","version":1,"keys":[{"id":"ID","sha256":"HASH","name":"Shop","owner":"acme","expires_at":"2099-01-01"}]}""")]
    public async Task File_lifts_nothing_that_it_does_not_speak_of(string file)
    {
        (await _gateway.ApiAsync("PATCH", _key, new { suspended = true, permissions = Array.Empty<string>() })).Expect(200);
        var text = file.Replace("ID", Path.GetFileName(_key)).Replace("SECRET", Secret).Replace("HASH", ImportedKeyTests.Hash(Secret));

        var reply = await _shell.JsonAsync("import", Write("keys", text), "--update");

        Assert.Equal(1, (int)reply["unchanged"]!);
    }

    [Fact]
    public async Task Successor_of_a_rotated_key_is_named()
    {
        var successor = TestKey.Of((await _gateway.ApiAsync("POST", $"{_key}/rotate")).Json);

        var run = await _shell.KeysAsync("import", Write("keys.csv", $"key,scope\n{Secret},READ"), "--update");

        Assert.Contains($"line 2: this key was rotated, and no import changes its successor. Use `keys edit {successor.Id}`", run.Errors);
    }

    [Fact]
    public async Task Update_that_would_make_an_invalid_key_changes_nothing()
    {
        (await _gateway.ApiAsync("PATCH", _key, new { scope = "ADMIN", @operator = true })).Expect(200);

        var run = await _shell.KeysAsync(1, "import", Write("keys.csv", $"key,scope\n{Secret},WRITE"), "--update");

        Assert.Matches("line 2: .*An operator key has the ADMIN scope", run.Errors);
    }

    private async Task<int> PostAsync() => (await Http.SendAsync("POST", $"{_gateway.Proxy}/x", "", Http.Bearer(Secret))).Status;
}
