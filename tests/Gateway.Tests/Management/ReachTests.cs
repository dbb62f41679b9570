using Gateway.Keys;
using Gateway.Keys.Storage;

namespace Gateway.Tests.Management;

public class ReachTests : Scene
{
    [Fact]
    public async Task Call_that_was_let_in_changes_nothing_once_its_address_is_barred()
    {
        var gateway = await StartAsync();
        var (leaked, keys) = (await gateway.CreateAsync(new { @operator = true }), gateway.Node.Get<KeyService>());
        var admitted = Caller.For((await keys.GetAsync(Caller.Bootstrap, leaked.Id)).Value!, null, "203.0.113.5").Value!;

        (await gateway.ApiAsync("PATCH", $"/api/keys/{leaked.Id}", new { allowed_ips = new[] { "192.0.2.1" } })).Expect(200);
        Assert.Equal(Gateway.Outcomes.Outcome.IpNotAllowed, (await keys.CreateAsync(admitted, new KeyFields { Name = "Way back in" })).Refusal?.Outcome);
    }

    [Theory]
    [InlineData(null, "ADMIN")]
    [InlineData("acme", "WRITE")]
    [InlineData("acme", "READ")]
    public async Task Key_that_manages_nothing_may_only_ask_who_it_is_and_revoke_itself(string? owner, string scope)
    {
        var gateway = await StartAsync();
        var paths = (await Http.GetAsync($"{gateway.Admin}/openapi.json")).Json["paths"]!.AsObject();

        foreach (var (method, path) in paths.SelectMany(path => path.Value!.AsObject().Select(call => (call.Key.ToUpperInvariant(), path.Key))))
        {
            var key = await gateway.CreateAsync(new { owner, scope });
            var reply = await gateway.ApiAsync(method, path.Replace("{id}", key.Id).Replace("{owner}", "acme"), caller: key);

            reply.Expect(path == "/api/whoami" ? 200 : 403);
        }
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public async Task No_sequence_of_calls_widens_an_owners_reach(int seed)
    {
        var gateway = await StartAsync("Gateway:RateLimits:Plans:gold:PerKey=none");
        var (random, end) = (new Random(seed), DateTime.UtcNow.AddDays(10));
        var root = await gateway.CreateAsync(new { owner = "acme", allowed_ips = new[] { "127.0.0.0/24" }, routes = new[] { "all" }, expires_at = end, rate_limit = "10/1m" });
        List<TestKey> held = [root];
        List<string> wider =
        [
            (await gateway.CreateAsync(new { owner = "acme", plan = "gold" })).Id, (await gateway.CreateAsync(new { owner = "acme", @operator = true })).Id, (await gateway.CreateAsync(new { owner = "globex" })).Id,
            (await gateway.CreateAsync(new { owner = "acme", allowed_ips = new[] { "127.0.0.1" }, routes = new[] { "all" }, expires_at = end, rate_limit = "10/1s" })).Id,
        ];
        string[] changes =
        [
            "\"operator\":true", "\"owner\":\"globex\"", "\"owner\":null", "\"plan\":\"gold\"", "\"rate_limit\":null", "\"rate_limit\":\"none\"", "\"allowed_ips\":[]", "\"allowed_ips\":null", "\"allowed_ips\":[\"127.0.0.0/8\"]",
            "\"allowed_ips\":[\"127.0.0.1\",\"::/0\"]", "\"allowed_ips\":[\"127.0.0.0/25\"]", "\"routes\":[]", "\"routes\":[\"all\",\"billing\"]", "\"expires_at\":null", $"\"expires_at\":\"{end.AddDays(1):O}\"", $"\"expires_at\":\"{end.AddDays(-1):O}\"",
            "\"scope\":\"ADMIN\"", "\"scope\":\"admin\"",
        ];
        for (var step = 0; step < 150; step++)
        {
            var (caller, id) = (random.Next(2) == 0 ? root : held[random.Next(held.Count)], random.GetItems<string>([.. wider, .. held.Skip(1).Select(key => key.Id)], 1)[0]);
            var body = $"{{\"name\":\"n\",{changes[random.Next(changes.Length)]}}}";
            var reply = await (random.Next(3) switch
            {
                0 => gateway.ApiAsync("POST", "/api/keys", body, caller),
                1 => gateway.ApiAsync("PATCH", $"/api/keys/{id}", body, caller),
                _ => gateway.ApiAsync("POST", $"/api/keys/{id}/rotate", null, caller),
            });
            held.AddRange(reply.Status == 201 ? [TestKey.Of(reply.Json)] : []);
        }

        Assert.InRange(held.Count, 5, 150);
        foreach (var key in await gateway.Node.Get<IKeyStore>().FindAsync([.. held.Select(key => key.Id)]))
        {
            Assert.Equal(("acme", false, "default", "10/1m", "all"), (key!.Owner, key.Operator, key.Plan, key.RateLimit, Assert.Single(key.Routes)));
            Assert.Matches("^127.0.0.0/2[45]$", Assert.Single(key.AllowedIps));
            Assert.True(key.ExpiresAt <= end);
        }
    }

    [Fact]
    public async Task Owner_is_held_to_its_quota_under_concurrent_calls_and_an_operator_is_not()
    {
        var gateway = await StartAsync("Gateway:Keys:MaxPerOwner=5");
        var owner = await gateway.CreateAsync(new { owner = "acme" });
        var replies = await Task.WhenAll(Enumerable.Range(0, 12).Select(_ => gateway.ApiAsync("POST", "/api/keys", new { name = "n" }, owner)));
        Assert.Equal((4, 8), (replies.Count(reply => reply.Status == 201), replies.Count(reply => reply.Status == 409)));
        (await gateway.ApiAsync("POST", $"/api/keys/{owner.Id}/rotate", null, owner)).Expect(409);

        await gateway.RevokeAsync(TestKey.Of(replies.First(reply => reply.Status == 201).Json));
        await gateway.CreateAsync(caller: owner);
        await gateway.CreateAsync(new { owner = "acme" });
    }

    [Fact]
    public async Task Owner_never_sees_an_operator_key_even_one_with_its_name()
    {
        var gateway = await StartAsync();
        var (owner, boss) = (await gateway.CreateAsync(new { owner = "acme" }), await gateway.CreateAsync(new { owner = "acme", @operator = true }));

        Assert.Single((await gateway.ApiAsync("GET", "/api/keys", caller: owner)).Items);
        Assert.Single((await gateway.ApiAsync("GET", "/api/audit", caller: owner)).Items);
        (await gateway.ApiAsync("POST", $"/api/keys/{boss.Id}/rotate", caller: owner)).Expect(404);
        (await gateway.ApiAsync("DELETE", "/api/owners/acme/keys", caller: owner)).Expect(200);
        Assert.Equal((401, 200), (await gateway.StatusAsync(owner), await gateway.StatusAsync(boss)));
    }
}
