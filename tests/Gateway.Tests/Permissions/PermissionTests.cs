using Gateway.Tests.Proxy;

namespace Gateway.Tests.Permissions;

public class PermissionTests(SharedRedis redis) : Scene
{
    internal static readonly string[] Plans =
    [
        "Gateway:RateLimits:Plans:default:Permissions=invoices:read",
        "Gateway:RateLimits:Plans:pro:Permissions=invoices:*, reports:read",
    ];

    private static readonly string[] Reports = Route("reports", "/reports/{**rest}", "Metadata:Permissions=reports:read");

    [Theory]
    [InlineData(null, null, null)]
    [InlineData(null, "a:read, b:*", "a:read,b:*")]
    [InlineData("a:*", null, "a:*")]
    [InlineData("a:*, b:read, c", "a:read, b:*", "a:read,b:read")]
    [InlineData("none", "*", null)]
    [InlineData("*", "none", null)]
    public async Task Backend_and_whoami_are_told_what_both_the_key_and_its_plan_allow(string? own, string? ofPlan, string? effective)
    {
        var gateway = await StartAsync(ofPlan is null ? [] : [$"Gateway:RateLimits:Plans:default:Permissions={ofPlan}"]);
        var key = await gateway.CreateAsync(new { permissions = own?.Split(", ") });

        var forwarded = await gateway.GetAsync("/x", key.Bearer, "X-Gateway-Permissions: forged");
        var whoami = await gateway.ApiAsync("GET", "/api/whoami", caller: key);

        Assert.Equal(effective, forwarded.Echoed("X-Gateway-Permissions"));
        Assert.Equal(effective ?? "", string.Join(',', whoami.Json["effective_permissions"]!.AsArray()));
    }

    [Theory]
    [InlineData("pro", "invoices:read", "This key lacks reports:read")]
    [InlineData("default", null, "The plan default does not include reports:read")]
    [InlineData("default", "*", "The plan default does not include reports:read")]
    [InlineData("default", "invoices:read", "This key lacks reports:read. The plan default does not include reports:read")]
    public async Task Refusal_names_what_is_missing_and_who_lacks_it(string plan, string? own, string message)
    {
        var gateway = await StartAsync([.. Plans, .. Route("both", "/both", "Metadata:Permissions=invoices:read, reports:read")]);
        var key = await gateway.CreateAsync(new { plan, permissions = own?.Split(',') });

        var error = (await gateway.GetAsync("/both", key.Bearer)).Expect(403).Json["error"]!;

        Assert.Equal($$"""{"code":"INSUFFICIENT_PERMISSION","message":"{{message}}","required_permissions":["reports:read"]}""", error.ToJsonString());
    }

    [Fact]
    public async Task Scope_is_checked_as_well()
    {
        var gateway = await StartAsync(Reports);
        var key = await gateway.CreateAsync(new { scope = "READ", permissions = new[] { "*" } });

        Assert.Equal("INSUFFICIENT_SCOPE", (await Http.SendAsync("POST", $"{gateway.Proxy}/reports/x", "", key.Bearer)).Code);
    }

    [Fact]
    public async Task Change_of_plan_or_of_permissions_holds_on_every_node_when_its_call_returns()
    {
        var issuer = Own(await TokenIssuer.StartAsync());
        var nodes = await StartManyAsync(3, [await redis.StandaloneAsync(), .. Plans, .. Reports, .. issuer.Settings("users", "OwnerClaim=org")]);
        var key = await nodes[0].CreateAsync(new { owner = "acme" });
        var user = issuer.Bearer("""{"org":"acme","scope":"reports:read"}""");
        (string Path, string Edit, int OfKey, int OfUser)[] steps =
        [
            ("/api/owners/acme", """{"plan":"pro"}""", 200, 200),
            ($"/api/keys/{key.Id}", """{"permissions":[]}""", 403, 200),
            ($"/api/keys/{key.Id}", """{"permissions":null}""", 200, 200),
            ("/api/owners/acme", """{"plan":"default"}""", 403, 403),
            ($"/api/keys/{key.Id}", """{"plan":"pro"}""", 200, 403),
            ($"/api/keys/{key.Id}", """{"plan":"default"}""", 403, 403),
        ];

        foreach (var (at, step) in steps.Concat(steps).Index())
        {
            (await nodes[at % 3].ApiAsync("PATCH", step.Path, step.Edit)).Expect(200);

            Assert.All(await Task.WhenAll(nodes.Select(node => node.GetAsync("/reports/x", key.Bearer))), reply => reply.Expect(step.OfKey));
            Assert.All(await Task.WhenAll(nodes.Select(node => node.GetAsync("/reports/x", user))), reply => reply.Expect(step.OfUser));
        }
    }

    [Theory]
    [InlineData("/REPORTS/x")]
    [InlineData("/%72eports/x")]
    [InlineData("/%2572eports/x")]
    [InlineData("//reports/x")]
    [InlineData("/reports%2Fx")]
    [InlineData("/reports%5Cx")]
    [InlineData("/reports;v=1/x")]
    [InlineData("/reports./x")]
    [InlineData("/reports%20/x")]
    [InlineData("/reports%3F/x")]
    [InlineData("/public/../reports/x")]
    [InlineData("/public/%2e%2e/reports/x")]
    [InlineData("/public/..%2Freports/x")]
    [InlineData("/public/..;/reports/x")]
    public async Task No_other_spelling_of_a_path_gets_round_a_permission(string path)
    {
        var gateway = await StartAsync(["Gateway:ForwardAuth:Proxy=envoy", .. Reports]);
        var key = await gateway.CreateAsync();

        var forwarded = await gateway.GetAsync(path, key.Bearer);
        var asked = await Http.GetAsync($"{gateway.Internal}/auth{path}", key.Bearer);

        Assert.Matches("INSUFFICIENT_PERMISSION|BAD_REQUEST", forwarded.Code ?? "served");
        Assert.Matches("INSUFFICIENT_PERMISSION|BAD_REQUEST", asked.Expect(asked.Status == 400 ? 400 : 403).Code);
    }

    [Theory]
    [InlineData("HEAD", "/items", "Accept: */*", "items:read")]
    [InlineData("POST", "/items", "X-HTTP-Method-Override: DELETE", "items:delete")]
    [InlineData("POST", "/items?_method=delete", "Accept: */*", "items:delete")]
    [InlineData("POST", "/items", "Host: ADMIN.example.com.", "admin")]
    public async Task No_other_method_or_host_gets_round_a_permission(string method, string target, string header, string needed)
    {
        var gateway = await StartAsync(
        [
            .. Route("read", "/items", "Match:Methods=GET", "Metadata:Permissions=items:read"),
            .. Route("delete", "/items", "Match:Methods=DELETE", "Metadata:Permissions=items:delete"),
            .. Route("hosted", "/items", "Match:Hosts=admin.example.com", "Metadata:Permissions=admin"),
        ]);
        var without = await gateway.CreateAsync();
        var with = await gateway.CreateAsync(new { permissions = new[] { needed } });

        (await Http.SendAsync(method, gateway.Proxy + target, null, without.Bearer, header)).Expect(403);
        (await Http.SendAsync(method, gateway.Proxy + target, null, with.Bearer, header)).Expect(200);
    }

    [Fact]
    public async Task Path_with_two_readings_needs_the_permissions_of_both()
    {
        var gateway = await StartAsync([.. Reports, "ReverseProxy:Routes:all:Metadata:Permissions=general"]);
        var key = await gateway.CreateAsync();

        var error = (await gateway.GetAsync("/reports%2Fx", key.Bearer)).Json["error"]!;

        Assert.Equal("""["general","reports:read"]""", error["required_permissions"]!.ToJsonString());
    }

    [Fact]
    public async Task Losing_a_permission_closes_the_streams_that_needed_it_and_no_other()
    {
        var file = await SettingsFile.StartAsync(this, [.. Usual(), .. Plans, .. Route("socket", "/socket", "Metadata:Permissions=reports:read")]);
        var gateway = file.Gateway;
        var edited = await gateway.CreateAsync(new { plan = "pro" });
        var narrowed = await gateway.CreateAsync(new { plan = "pro" });
        using var ofEdited = await StreamTests.OpenAsync(gateway.Proxy, edited.Token);
        using var ofNarrowed = await StreamTests.OpenAsync(gateway.Proxy, narrowed.Token);

        (await gateway.ApiAsync("PATCH", $"/api/keys/{narrowed.Id}", new { permissions = new[] { "reports:read" } })).Expect(200);
        (await gateway.ApiAsync("PATCH", $"/api/keys/{edited.Id}", new { permissions = new[] { "invoices:read" } })).Expect(200);
        await StreamTests.ClosedAsync(ofEdited);
        await StreamTests.EchoAsync(ofNarrowed);

        await file.EditAsync("Gateway:RateLimits:Plans:pro:Permissions=invoices:*");
        await StreamTests.ClosedAsync(ofNarrowed);
    }

    [Theory]
    [InlineData("""["invoices read"]""", "\\u0022invoices read\\u0022")]
    [InlineData("""["a,b"]""", "no space or comma")]
    [InlineData("""["ok","*:read"]""", "entry 2")]
    [InlineData("""["é"]""", "printable ASCII")]
    [InlineData("""[""]""", "empty")]
    [InlineData("""[null]""", "empty")]
    [InlineData("""["none","a"]""", "stands alone")]
    [InlineData("""["gateway:*"]""", "in full")]
    [InlineData("\"invoices:read\"", "a list of strings")]
    [InlineData("[1]", "a list of strings")]
    public async Task Malformed_permission_is_a_400_that_names_it(string list, string cause)
    {
        var gateway = await StartAsync();

        var reply = await gateway.ApiAsync("POST", "/api/keys", $$"""{"name":"a","permissions":{{list}}}""");

        Assert.Contains(cause, reply.Expect(400).Body);
        Assert.StartsWith("permissions", (string?)reply.Json["error"]!["field"]);
    }

    [Theory]
    [InlineData(100, 128, 201)]
    [InlineData(101, 10, 400)]
    [InlineData(1, 129, 400)]
    public async Task Key_holds_up_to_100_grants_of_128_characters(int count, int length, int status)
    {
        var gateway = await StartAsync();
        var permissions = Enumerable.Range(0, count).Select(number => $"{number}".PadLeft(length, 'p'));

        (await gateway.ApiAsync("POST", "/api/keys", new { name = "a", permissions })).Expect(status);
    }

    [Fact]
    public async Task Reserved_name_is_only_for_a_key_with_no_owner_and_no_plan_withholds_it()
    {
        var gateway = await StartAsync([.. Plans, .. Route("meter", "/meter", "Metadata:Permissions=gateway:metering")]);
        string[] permissions = ["gateway:metering"];
        var biller = await gateway.CreateAsync(new { permissions });

        Assert.Equal(200, await gateway.StatusAsync(biller, "/meter"));
        (await gateway.ApiAsync("POST", "/api/keys", new { name = "a", owner = "acme", permissions })).Expect(400);
        (await gateway.ApiAsync("PATCH", $"/api/keys/{biller.Id}", new { owner = "acme" })).Expect(400);
    }

    [Fact]
    public async Task Commands_set_show_and_clear_them()
    {
        var gateway = await StartAsync();
        var shell = await Shell.OpenAsync(this, gateway);

        var made = await shell.JsonAsync("create", "--name", "a", "--permissions", "invoices:read, reports:*", "--test");
        var id = (string)made["id"]!;
        var emptied = await shell.KeysAsync("edit", id, "--permissions", "none");
        var cleared = await shell.JsonAsync("edit", id, "--permissions", "");

        Assert.Equal("""["invoices:read","reports:*"]""", made["permissions"]!.ToJsonString());
        Assert.StartsWith("zlk_test_", (string?)made["token"]);
        Assert.Matches("Permissions +none", emptied.Output);
        Assert.Null(cleared["permissions"]);
    }

    [Fact]
    public async Task Csv_has_a_column_for_them()
    {
        var gateway = await StartAsync(Plans);
        var shell = await Shell.OpenAsync(this, gateway);
        var file = Write("keys.csv", "key,name,Permissions\nfirst-key-0123456789,a,\"invoices:read, reports:*\"\nsecond-key-0123456789,b,none\nthird-key-0123456789,c,\n");

        await shell.KeysAsync("import", file);

        var stored = (await gateway.ApiAsync("GET", "/api/keys")).Items.Take(3).Select(key => key!["permissions"]?.ToJsonString());
        Assert.Equal([null, "[]", """["invoices:read","reports:*"]"""], stored);
    }

    [Theory]
    [InlineData("key,permissions\nsome-key-0123456789,a*b", "line 2: Invalid permissions")]
    [InlineData("key,permissions\nsome-key-0123456789,a;b", "line 2: join permissions by commas")]
    [InlineData("key,permission\nsome-key-0123456789,a", "did you mean permissions?")]
    [InlineData("key,test\nsome-key-0123456789,true", "the column test is unknown")]
    [InlineData("key,permissions\nsome-key-0123456789,none\nsome-key-0123456789,", "with other settings")]
    public async Task Csv_that_could_give_more_than_it_says_is_refused(string text, string cause)
    {
        var shell = await Shell.OpenAsync(this, await StartAsync());

        Assert.Contains(cause, (await shell.KeysAsync(1, "import", Write("keys.csv", text))).Errors);
    }
}
