using System.Text.RegularExpressions;
using Gateway.Tests.SignIn;

namespace Gateway.Tests.Permissions;

public class NarrowingTests : Scene
{
    private static readonly string[] Probes = ["a:read", "a:write", "b:read", "c:read", "gateway:metering"];
    private static readonly string[] Grants = [.. Probes, "*", "a:*", "b*", "g*"];

    [Theory]
    [InlineData(1, null, true)]
    [InlineData(2, "a:read,b*", true)]
    [InlineData(3, "a:*", false)]
    [InlineData(4, null, false)]
    [InlineData(5, "*", true)]
    [InlineData(6, "none", true)]
    public async Task No_chain_of_self_service_calls_ends_with_more_permissions_than_it_began_with(int seed, string? first, bool plansHaveLists)
    {
        string[] lists = ["default:Permissions=a:read, c:read", "pro:Permissions=a:*, b:read", "gold:Permissions=*", "free:Permissions=none"];
        var gateway = await StartAsync(
        [
            "Gateway:Keys:MaxPerOwner=1000",
            .. lists.Select(plan => $"Gateway:RateLimits:Plans:{plan.Split(':')[0]}:PerKey=1000000/1m"),
            .. lists.Where(_ => plansHaveLists).Select(plan => $"Gateway:RateLimits:Plans:{plan}"),
            .. Probes.Index().SelectMany(probe => Route($"probe{probe.Index}", $"/probe/{probe.Index}", $"Metadata:Permissions={probe.Item}")),
        ]);
        var root = await gateway.CreateAsync(new { owner = "acme", permissions = first?.Split(',') });
        TestKey[] wider =
        [
            await gateway.CreateAsync(new { owner = "acme", plan = "gold" }),
            await gateway.CreateAsync(new { owner = "acme", plan = "gold", permissions = new[] { "*" } }),
            await gateway.CreateAsync(new { owner = "acme" }),
        ];

        var atStart = await ReachAsync(gateway, root);

        var held = await WanderAsync(gateway, new Random(seed), root, wider);

        // When the owner moves to another plan, a key may gain what the first one gains, unless it has a plan of its own.
        Assert.InRange(held.Count, 5, 200);
        foreach (var plan in new[] { "default", "pro", "gold", "free" })
        {
            (await gateway.ApiAsync("PATCH", "/api/owners/acme", new { plan })).Expect(200);
            var ofRoot = await ReachAsync(gateway, root);
            foreach (var key in held)
            {
                var ownPlan = (string?)(await gateway.ApiAsync("GET", $"/api/keys/{key.Id}")).Json["plan"];
                Assert.Empty((await ReachAsync(gateway, key)).Except(ownPlan == "default" ? ofRoot : atStart));
            }
        }
    }

    [Theory]
    [InlineData(null, "invoices:read")]
    [InlineData("invoices:write", null)]
    [InlineData("*", "invoices:read")]
    public async Task Key_from_the_portal_has_what_both_the_link_and_the_owners_plan_allow(string? ofLink, string? effective)
    {
        var gateway = await StartAsync(PermissionTests.Plans);
        await gateway.CreateAsync(new { owner = "acme" });
        await gateway.CreateAsync(new { owner = "acme", plan = "pro", test = true });
        var link = await PortalTests.LinkAsync(gateway, new { permissions = ofLink?.Split(',') });
        var session = SingleSignOnTests.SessionOf(await PortalTests.SpendAsync(link))!;

        var page = await PortalTests.PostAsync(gateway, session, "/keys/new", "name=a");

        var token = Regex.Match(page.Body, @"zlk_live_[\w-]+\.[\w-]+").Value;
        Assert.Equal(effective, (await gateway.GetAsync("/x", Http.Bearer(token))).Expect(200).Echoed("X-Gateway-Permissions"));
    }

    [Fact]
    public async Task Visit_by_a_plain_link_cannot_rotate_a_key_that_was_given_more_than_the_plan()
    {
        var gateway = await StartAsync();
        var granted = await gateway.CreateAsync(new { owner = "acme", permissions = new[] { "payroll:read" } });
        var session = SingleSignOnTests.SessionOf(await PortalTests.SpendAsync(await PortalTests.LinkAsync(gateway)))!;

        var page = await PortalTests.PostAsync(gateway, session, $"/keys/{granted.Id}/rotate", "");

        Assert.Contains("its permissions must lie within yours", page.Expect(403).Body);
    }

    [Fact]
    public async Task Visitor_gains_no_richer_plans_permissions_by_revoking_the_newest_key()
    {
        var gateway = await StartAsync(PermissionTests.Plans);
        await gateway.CreateAsync(new { owner = "acme", plan = "pro" });
        var newest = await gateway.CreateAsync(new { owner = "acme" });
        var session = SingleSignOnTests.SessionOf(await PortalTests.SpendAsync(await PortalTests.LinkAsync(gateway)))!;

        (await PortalTests.PostAsync(gateway, session, $"/keys/{newest.Id}/revoke", "")).Expect(303);
        var page = await PortalTests.PostAsync(gateway, session, "/keys/new", "name=a");

        var token = Regex.Match(page.Body, @"zlk_live_[\w-]+\.[\w-]+").Value;
        Assert.Equal("invoices:read", (await gateway.GetAsync("/x", Http.Bearer(token))).Echoed("X-Gateway-Permissions"));
    }

    /// <returns>The keys whose tokens the caller has come by.</returns>
    private static async Task<List<TestKey>> WanderAsync(TestGateway gateway, Random random, TestKey root, TestKey[] others)
    {
        List<TestKey> held = [root];
        for (var step = 0; step < 120; step++)
        {
            var caller = random.Next(2) == 0 ? root : held[random.Next(held.Count)];
            var target = random.GetItems<TestKey>([.. others, .. held.Skip(1)], 1)[0];
            var permissions = random.Next(4) == 0 ? null : random.GetItems(Grants, random.Next(3));
            var reply = await (random.Next(5) switch
            {
                0 => gateway.ApiAsync("POST", "/api/keys", new { name = "n" }, caller),
                1 => gateway.ApiAsync("POST", "/api/keys", new { name = "n", permissions }, caller),
                2 => gateway.ApiAsync("POST", $"/api/keys/{target.Id}/rotate", null, caller),
                _ => gateway.ApiAsync("PATCH", $"/api/keys/{target.Id}", new { permissions }, caller),
            });
            if (reply.Status == 201)
            {
                held.Add(TestKey.Of(reply.Json));
            }
        }

        return held;
    }

    private static async Task<string[]> ReachAsync(TestGateway gateway, TestKey key)
    {
        var statuses = await Task.WhenAll(Probes.Select((_, index) => gateway.StatusAsync(key, $"/probe/{index}")));
        return [.. Probes.Where((_, index) => statuses[index] == 200)];
    }
}
