namespace Gateway.Tests.Access;

/// <summary>Each kind of caller against each kind of route, under each enforcement, through the proxy and through forward auth.</summary>
public class CallerTableTests : Scene
{
    private static readonly string[] Routes = ["public", "plain", "admin", "permitted", "keys", "users", "tested"];

    // The second column has a cell for each of those routes.
    // Those are under Required and through the proxy. "id" arrives with its identity, "anon" with none, and "test" at the test cluster.
    // The last two columns are what a refusal becomes under Optional and under Observe: "anon", or it stands.
    private static readonly (string Caller, string Required, string Optional, string Observe)[] Table =
    [
        ("nobody", "anon 401 401 401 401 401 401", "anon", "anon"),
        ("key", "anon id 403 403 id 401 id", "stands", "anon"),
        ("key with the permission", "anon id 403 id id 401 id", "stands", "anon"),
        ("admin key", "anon id id 403 id 401 id", "stands", "anon"),
        ("key of a suspended owner", "anon 403 403 403 403 401 403", "stands", "anon"),
        ("revoked key", "anon 401 401 401 401 401 401", "stands", "anon"),
        ("test key", "anon 403 403 403 403 403 test", "stands", "stands"),
        ("revoked test key", "anon 401 401 401 401 401 401", "stands", "stands"),
        ("user", "anon id 403 403 401 id id", "stands", "anon"),
        ("user with the permission", "anon id 403 id 401 id id", "stands", "anon"),
        ("user of a suspended owner", "anon 403 403 403 401 403 403", "stands", "anon"),
        ("user of a second issuer", "anon id 403 403 401 401 id", "stands", "anon"),
        ("expired token", "anon 401 401 401 401 401 401", "stands", "anon"),
        ("token of a stranger", "anon 401 401 401 401 401 401", "anon", "anon"),
        ("bad key and good token", "anon 401 401 401 401 401 401", "stands", "anon"),
        ("bad token and good key", "anon 401 401 401 401 401 401", "stands", "anon"),
        ("key from a denied network", "403 403 403 403 403 403 403", "stands", "stands"),
    ];

    private Backend _sandbox = null!;

    [Theory]
    [InlineData("Required", false)]
    [InlineData("Required", true)]
    [InlineData("Optional", false)]
    [InlineData("Optional", true)]
    [InlineData("Observe", false)]
    [InlineData("Observe", true)]
    public async Task Each_caller_gets_its_due_on_each_route(string enforcement, bool byForwardAuth)
    {
        var (gateway, callers) = await ArrangeAsync(enforcement);
        var expected = new List<string>();
        var actual = new List<string>();

        foreach (var row in Table)
        {
            var waiver = enforcement switch { "Optional" => row.Optional, "Observe" => row.Observe, _ => "stands" };
            foreach (var (route, cell) in Routes.Zip(row.Required.Split(' ')))
            {
                expected.Add($"{row.Caller} on {route}: {Expected(cell, waiver, byForwardAuth)}");
                actual.Add($"{row.Caller} on {route}: {await CallAsync(gateway, route, callers[row.Caller], byForwardAuth)}");
            }
        }

        Assert.Equal(Table.Length * Routes.Length, actual.Count);
        Assert.Empty(actual.Except(expected));
    }

    private static string Expected(string cell, string waiver, bool byForwardAuth) => cell switch
    {
        "test" when byForwardAuth => "403",
        "401" or "403" when waiver == "anon" => "anon",
        _ => cell,
    };

    private async Task<string> CallAsync(TestGateway gateway, string route, Sender sender, bool byForwardAuth)
    {
        var atSandbox = _sandbox.Requests;
        var origin = byForwardAuth ? $"{gateway.Internal}/auth" : gateway.Proxy;
        var reply = await Http.GetAsync($"{origin}/{route}/x{sender.Query}", sender.Headers);
        if (reply.Status != 200)
        {
            return $"{reply.Status}";
        }

        if (_sandbox.Requests > atSandbox)
        {
            return "test";
        }

        var scope = byForwardAuth ? reply.Header("X-Gateway-Scope") : reply.Echoed("X-Gateway-Scope");
        return string.IsNullOrEmpty(scope) ? "anon" : "id";
    }

    private async Task<(TestGateway, Dictionary<string, Sender>)> ArrangeAsync(string enforcement)
    {
        _sandbox = Own(await Backend.StartAsync());
        var users = Own(await TokenIssuer.StartAsync());
        var partners = Own(await TokenIssuer.StartSecondAsync());
        var gateway = await StartAsync(
        [
            $"Gateway:Enforcement={enforcement}", "Gateway:ForwardAuth:Proxy=envoy", "Gateway:Deny:Networks=203.0.113.0/24", "Gateway:Credentials:Headers=apikey",
            $"ReverseProxy:Clusters:sandbox:Destinations:one:Address={_sandbox.Url}",
            .. users.Settings("users", "OwnerClaim=org"), .. partners.Settings("partners"),
            .. Route("admin", "/admin/x", "Metadata:Scope=ADMIN"),
            .. Route("permitted", "/permitted/x", "Metadata:Permissions=invoices:read"),
            .. Route("keys", "/keys/x", "Metadata:Accept=key"),
            .. Route("users", "/users/x", "Metadata:Accept=users"),
            .. Route("tested", "/tested/x", "Metadata:TestCluster=sandbox"),
        ]);
        (await gateway.ApiAsync("PATCH", "/api/owners/late", new { suspended = true })).Expect(200);
        var key = await gateway.CreateAsync(new { scope = "READ" });
        var revoked = await gateway.CreateAsync();
        var revokedTest = await gateway.CreateAsync(new { test = true });
        await gateway.RevokeAsync(revoked);
        await gateway.RevokeAsync(revokedTest);
        async Task<Sender> Key(object fields) => new([(await gateway.CreateAsync(fields)).Bearer]);
        var expired = users.Bearer("""{"org":"acme","exp":1000}""");
        return (gateway, new()
        {
            ["nobody"] = new([]),
            ["key"] = new([key.Bearer]),
            ["key with the permission"] = await Key(new { scope = "READ", permissions = new[] { "invoices:*" } }),
            ["admin key"] = await Key(new { scope = "ADMIN" }),
            ["key of a suspended owner"] = await Key(new { owner = "late", permissions = new[] { "*" } }),
            ["revoked key"] = new([revoked.Bearer]),
            ["test key"] = await Key(new { test = true, permissions = new[] { "*" } }),
            ["revoked test key"] = new([revokedTest.Bearer]),
            ["user"] = new([users.Bearer("""{"org":"acme"}""")]),
            ["user with the permission"] = new([users.Bearer("""{"org":"acme","scope":"openid invoices:read"}""")]),
            ["user of a suspended owner"] = new([users.Bearer("""{"org":"late","scope":"*"}""")]),
            ["user of a second issuer"] = new([partners.Bearer()]),
            ["expired token"] = new([expired]),
            ["token of a stranger"] = new([users.Bearer("""{"org":"acme","iss":"https://stranger.example.com"}""")]),
            ["bad key and good token"] = new([$"apikey: {revoked.Token}", users.Bearer("""{"org":"acme"}""")]),
            ["bad token and good key"] = new([expired], $"?token={key.Token}"),
            ["key from a denied network"] = new([key.Bearer, "X-Forwarded-For: 203.0.113.9"]),
        });
    }

    private sealed record Sender(string[] Headers, string Query = "");
}
