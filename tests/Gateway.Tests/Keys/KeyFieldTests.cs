using System.Text.Json;
using Gateway.Keys;
using Gateway.Keys.Fields;

namespace Gateway.Tests.Keys;

/// <summary>Fails for each list that lacks a field which a caller can set.</summary>
public class KeyFieldTests(SharedRedis redis) : Scene
{
    // For each field, a value that is not its default.
    private static readonly Dictionary<string, string> Samples = new()
    {
        ["name"] = "\"Other\"",
        ["owner"] = "\"acme\"",
        ["scope"] = "\"READ\"",
        ["operator"] = "true",
        ["plan"] = "\"pro\"",
        ["rate_limit"] = "\"5/1m\"",
        ["allowed_ips"] = """["192.0.2.1"]""",
        ["routes"] = """["all"]""",
        ["permissions"] = "[]",
        ["test"] = "true",
        ["expires_at"] = "\"2099-01-01T00:00:00Z\"",
        ["suspended"] = "true",
    };

    [Fact]
    public void Table_has_every_field_and_bounds_each_that_a_customer_can_set()
    {
        var declared = typeof(KeyFields).GetProperties().Select(property => JsonNamingPolicy.SnakeCaseLower.ConvertName(property.Name)).Order();

        Assert.Equal(declared, KeyFieldTable.All.Select(field => field.Name).Order());
        Assert.Equal(declared, Samples.Keys.Order());
        Assert.Equal(["name"], KeyFieldTable.All.Where(field => field is { SetBy: SetBy.AnyManager, IsWithin: null }).Select(field => field.Name));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Each_field_alone_is_stored_shown_audited_and_carried_by_a_backup(bool onRedis)
    {
        const string Pro = "Gateway:RateLimits:Plans:pro:PerKey=1/s";
        var gateway = await StartAsync(Pro, await redis.OrEmbeddedAsync(onRedis));
        var restored = await StartAsync(Pro, $"Gateway:DataDirectory={NewFolder()}");
        var ids = new Dictionary<string, string>();
        foreach (var (name, value) in Samples)
        {
            ids[name] = (await gateway.CreateAsync(new { test = name == "test" })).Id;
            (await gateway.ApiAsync("PATCH", $"/api/keys/{ids[name]}", $$"""{"{{name}}":{{value}}}""")).Expect(200);
        }

        var backup = Path.Combine(Folder, "keys.json");
        await (await Shell.OpenAsync(this, gateway)).KeysAsync("export", backup);
        await (await Shell.OpenAsync(this, restored)).KeysAsync("import", backup);

        Assert.Contains("\"version\":3", File.ReadAllText(backup));
        foreach (var (name, value) in Samples)
        {
            var detail = (string?)(await gateway.ApiAsync("GET", $"/api/audit?key_id={ids[name]}")).Items[0]!["detail"];
            Assert.Equal(name == "test" ? null : $"changed {name}", detail);
            Assert.Equal(value, (await gateway.ApiAsync("GET", $"/api/keys/{ids[name]}")).Json[name]?.ToJsonString());
            Assert.Equal(value, (await restored.ApiAsync("GET", $"/api/keys/{ids[name]}")).Json[name]?.ToJsonString());
        }
    }

    [Theory]
    [InlineData("ADMIN")]
    [InlineData("READ")]
    public async Task New_key_has_the_default_scope_unless_it_is_an_operators(string scope)
    {
        var gateway = await StartAsync(scope == "ADMIN" ? [] : [$"Gateway:Keys:DefaultScope={scope}"]);
        var admin = await gateway.CreateAsync(new { owner = "acme", scope = "ADMIN" });
        async Task<string?> ScopeOf(object fields, TestKey? caller = null) => (string?)(await gateway.ApiAsync("POST", "/api/keys", fields, caller)).Json["scope"];

        Assert.Equal(scope, await ScopeOf(new { name = "a" }));
        Assert.Equal(scope, await ScopeOf(new { name = "a" }, admin));
        Assert.Equal("ADMIN", await ScopeOf(new { name = "a", @operator = true }));
    }
}
