namespace Gateway.Tests.Keys;

public class DescendantTests(SharedRedis redis) : Scene
{
    [Theory]
    [InlineData("embedded")]
    [InlineData("redis")]
    [InlineData("cluster")]
    public async Task Plain_revoke_counts_them_and_the_flag_revokes_them_and_no_other(string store)
    {
        var gateway = await StartAsync(store == "cluster" ? await redis.ClusterAsync() : await redis.OrEmbeddedAsync(store == "redis"));
        var leaked = await gateway.CreateAsync(new { owner = "acme" });
        var sibling = await gateway.CreateAsync(new { owner = "acme" });
        var child = await gateway.CreateAsync(caller: leaked);
        var grandchild = await gateway.CreateAsync(caller: child);
        var rotated = TestKey.Of((await gateway.ApiAsync("POST", $"/api/keys/{sibling.Id}/rotate", caller: grandchild)).Json);
        await gateway.RevokeAsync(child);
        (await gateway.ApiAsync("PATCH", $"/api/keys/{grandchild.Id}", new { owner = "globex" })).Expect(200);

        var plain = await gateway.ApiAsync("DELETE", $"/api/keys/{leaked.Id}");
        var stillWorks = await gateway.StatusAsync(grandchild);
        var whole = await gateway.ApiAsync("DELETE", $"/api/keys/{leaked.Id}?descendants=true");

        Assert.Equal(2, (int?)plain.Json["active_descendants"]);
        Assert.Equal(200, stillWorks);
        Assert.Equal(2, (int?)whole.Json["revoked_descendants"]);
        Assert.Equal(401, await gateway.StatusAsync(grandchild));
        Assert.Equal(401, await gateway.StatusAsync(rotated));
        Assert.Equal(200, await gateway.StatusAsync(sibling));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Operator_can_revoke_itself_with_many_descendants(bool onRedis)
    {
        var gateway = await StartAsync(await redis.OrEmbeddedAsync(onRedis));
        var leaked = await gateway.CreateAsync(new { @operator = true });
        var keys = Enumerable.Range(0, 450).Select(number => new { name = "Key", sha256 = ImportedKeyTests.Hash($"{number}") });
        (await gateway.ApiAsync("POST", "/api/keys/import", new { keys }, leaked)).Expect(200);

        var reply = await gateway.ApiAsync("DELETE", $"/api/keys/{leaked.Id}?descendants=true", caller: leaked);

        Assert.Equal(450, (int?)reply.Json["revoked_descendants"]);
        Assert.Single((await gateway.ApiAsync("GET", "/api/keys?status=active")).Items);
    }

    [Fact]
    public async Task Thief_that_keeps_making_keys_is_left_with_none()
    {
        var gateway = await StartAsync("Gateway:Keys:MaxPerOwner=10000");
        var newest = await gateway.CreateAsync(new { owner = "acme" });
        var leaked = newest;
        var made = 0;
        var isLockedOut = false;
        var stealing = Http.PressAsync(1, async _ =>
        {
            var reply = await gateway.ApiAsync("POST", "/api/keys", new { name = "Stolen" }, made < 100 ? newest : leaked);
            isLockedOut = reply.Status != 201;
            newest = isLockedOut ? newest : TestKey.Of(reply.Json);
            made++;
        }, () => isLockedOut);
        await Wait.UntilAsync(() => made > 5);

        (await gateway.ApiAsync("DELETE", $"/api/keys/{leaked.Id}?descendants=true")).Expect(200);

        await stealing;
        Assert.Empty((await gateway.ApiAsync("GET", "/api/keys?owner=acme&status=active")).Items);
    }

    [Fact]
    public async Task Customer_neither_counts_nor_revokes_a_descendant_that_is_now_anothers()
    {
        var gateway = await StartAsync();
        var admin = await gateway.CreateAsync(new { owner = "acme" });
        var leaked = await gateway.CreateAsync(caller: admin);
        var moved = await gateway.CreateAsync(caller: leaked);
        (await gateway.ApiAsync("PATCH", $"/api/keys/{moved.Id}", new { owner = "globex" })).Expect(200);

        Assert.Equal(0, (int?)(await gateway.ApiAsync("DELETE", $"/api/keys/{leaked.Id}", caller: admin)).Json["active_descendants"]);
        (await gateway.ApiAsync("DELETE", $"/api/keys/{leaked.Id}?descendants=true", caller: admin)).Expect(200);
        Assert.Equal(200, await gateway.StatusAsync(moved));
    }

    [Fact]
    public async Task Command_says_what_is_left_and_takes_the_flag()
    {
        var gateway = await StartAsync();
        var shell = await Shell.OpenAsync(this, gateway);
        var leaked = await gateway.CreateAsync(new { owner = "acme" });
        await gateway.CreateAsync(caller: leaked);

        Assert.Contains("still work: 1.", (await shell.KeysAsync("revoke", leaked.Id)).Errors);
        Assert.Contains("and 1 of its descendants", (await shell.KeysAsync("revoke", leaked.Token, "--descendants")).Output);
    }

    [Theory]
    [InlineData("""{"scope":"READ"}""")]
    [InlineData("""{"scope":"WRITE","owner":"late"}""")]
    [InlineData("""{"owner":"acme","test":true}""")]
    [InlineData("""{"scope":"READ","operator":true}""")]
    [InlineData("""{"suspended":true}""")]
    public async Task Any_key_can_revoke_itself(string fields)
    {
        var gateway = await StartAsync();
        (await gateway.ApiAsync("PATCH", "/api/owners/late", new { suspended = true })).Expect(200);
        var key = await gateway.CreateAsync(JsonNode.Parse(fields));

        var reply = await gateway.ApiAsync("DELETE", "/api/whoami", caller: key);

        Assert.Equal("revoked", (string?)reply.Expect(200).Json["status"]);
        Assert.Equal(401, await gateway.StatusAsync(key));
        var entry = (await gateway.ApiAsync("GET", "/api/audit")).Items[0]!;
        Assert.Equal($"revoke {key.Id}", $"{entry["action"]} {entry["actor"]}");
    }

    [Fact]
    public async Task Wrong_secret_revokes_nothing()
    {
        var gateway = await StartAsync();
        var key = await gateway.CreateAsync(new { suspended = true });

        (await gateway.ApiAsync("DELETE", "/api/whoami", caller: key with { Token = key.Token.Replace(key.Secret, new string('A', 43)) })).Expect(401);

        Assert.Equal(403, await gateway.StatusAsync(key));
    }

    [Fact]
    public async Task Suspended_key_cannot_revoke_itself_from_an_address_that_it_does_not_allow()
    {
        var gateway = await StartAsync();
        var key = await gateway.CreateAsync(new { suspended = true, allowed_ips = new[] { "192.0.2.1" } });

        (await gateway.ApiAsync("DELETE", "/api/whoami", caller: key)).Expect(403);
    }
}
