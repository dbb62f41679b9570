namespace Gateway.Tests.Proxy.Backends;

public class ReplyUrlTests : Scene
{
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Redirect_by_which_nginx_adds_a_slash_leads_back_through_the_gateway(bool preserveHost)
    {
        var port = Outside.FreePort();
        Directory.CreateDirectory(Path.Combine(Folder, "docs"));
        var nginx = await Nginx.StartAsync(this, port, $"server {{ listen 127.0.0.1:{port}; root {Folder}; }}");
        var site = Route("site", "/site/{**rest}", "Transforms:0:PathRemovePrefix=/site");
        var gateway = await StartAsync([Destination(nginx), .. site, $"Gateway:Backends:PreserveHost={preserveHost}"]);
        var key = await gateway.CreateAsync();

        var plain = (await gateway.GetAsync("/docs?a=1", key.Bearer)).Expect(301);
        var prefixed = (await gateway.GetAsync("/site/docs", key.Bearer, "Host: api.example.com", "X-Forwarded-Proto: https")).Expect(301);

        Assert.Equal($"{gateway.Proxy}/docs/?a=1", plain.Header("Location"));
        Assert.Equal("https://api.example.com/site/docs/", prefixed.Header("Location"));
    }

    [Theory]
    [InlineData("Location", "{backend}/v2/items/7?a=%7E#top", "{gateway}/shop/items/7?a=%7E#top")]
    [InlineData("Content-Location", "{backend}/v2/items", "{gateway}/shop/items")]
    [InlineData("Refresh", "3; url={backend}/v2/done", "3; url={gateway}/shop/done")]
    [InlineData("Link", "<{backend}/v2/items?page=2>; rel=next, <https://example.com/a,b>; title=\"<{backend}/v2>\"", "<{gateway}/shop/items?page=2>; rel=next, <https://example.com/a,b>; title=\"<{backend}/v2>\"")]
    [InlineData("Location", "https://login.example.com/?back={backend}/v2", null)]
    [InlineData("Location", "{backend}@example.com/v2", null)]
    [InlineData("Location", "http://127.0.0.1:1/v2/items", null)]
    [InlineData("Location", "../items/7", null)]
    [InlineData("Location", "http://xn--é/v2", null)]
    [InlineData("Refresh", "0; url=/go?to={backend}/v2", null)]
    public async Task Only_urls_that_name_the_destination_are_rewritten(string header, string sent, string? expected)
    {
        var gateway = await StartAsync(Route("shop", "/shop/{**rest}", "AuthorizationPolicy=anonymous", "Transforms:0:PathPattern=/v2/{**rest}"));
        string Fill(string text) => text.Replace("{backend}", Backend.Url).Replace("{gateway}", gateway.Proxy);

        var reply = await gateway.GetAsync("/shop/items", $"Reply-{header}: {Fill(sent)}");

        Assert.Equal(Fill(expected ?? sent), reply.Header(header));
    }

    [Fact]
    public async Task Url_outside_the_destinations_own_path_is_not_the_gateways()
    {
        var gateway = await StartAsync(Destination($"{Backend.Url}/base"));

        var inside = await gateway.GetAsync("/public/x", $"Reply-Location: {Backend.Url}/base/y");
        var outside = await gateway.GetAsync("/public/x", $"Reply-Location: {Backend.Url}/basement");

        Assert.Equal($"{gateway.Proxy}/y", inside.Header("Location"));
        Assert.Equal($"{Backend.Url}/basement", outside.Header("Location"));
    }

    [Fact]
    public async Task Rewriting_can_be_turned_off()
    {
        var gateway = await StartAsync("Gateway:Backends:RewriteUrls=false");

        var reply = await gateway.GetAsync("/public/x", $"Reply-Location: {Backend.Url}/y");

        Assert.Equal($"{Backend.Url}/y", reply.Header("Location"));
    }

    [Theory]
    [InlineData(false, "Transforms:0:PathPrefix=/a", null)]
    [InlineData(false, "Transforms:0:RequestHeaderOriginalHost=true", "api.example.com")]
    [InlineData(true, "Order=0", "api.example.com")]
    [InlineData(true, "Transforms:0:PathPrefix=/a", "api.example.com")]
    [InlineData(true, "Transforms:0:RequestHeaderOriginalHost=false", null)]
    [InlineData(true, "Transforms:0:RequestHeader=Host Transforms:0:Set=inner.example.com", "inner.example.com")]
    public async Task Backend_gets_the_clients_host_when_asked_and_a_routes_own_transform_wins(bool preserve, string route, string? expected)
    {
        var gateway = await StartAsync([$"Gateway:Backends:PreserveHost={preserve}", .. Route("public", "/public/{**rest}", route.Split(' '))]);

        var reply = await gateway.GetAsync("/public/x", "Host: api.example.com");

        Assert.Equal(expected ?? new Uri(Backend.Url).Authority, reply.Echoed("Host"));
    }

    [Theory]
    [InlineData("Location", "/items/7?a=/b#c", "/shop/items/7?a=/b#c")]
    [InlineData("Location", "/", "/shop/")]
    [InlineData("Link", "</items?page=2>; rel=next", "</shop/items?page=2>; rel=next")]
    [InlineData("Refresh", "3; url=/done", "3; url=/shop/done")]
    [InlineData("Set-Cookie", "a=/b; Path=/cart; HttpOnly", "a=/b; Path=/shop/cart; HttpOnly")]
    [InlineData("Set-Cookie", "a=1;path=/", "a=1;path=/shop")]
    [InlineData("Set-Cookie", "__Host-a=1; Path=/; Secure", null)]
    [InlineData("Set-Cookie", "path=/cart", null)]
    [InlineData("Location", "items/7", null)]
    [InlineData("Location", "//example.com/items", null)]
    [InlineData("Location", "https://example.com/items", null)]
    public async Task With_RewritePaths_a_path_gets_the_routes_prefix(string header, string sent, string? expected)
    {
        var shop = Route("shop", "/shop/{**rest}", "AuthorizationPolicy=anonymous", "Transforms:0:PathRemovePrefix=/shop");
        var file = await SettingsFile.StartAsync(this, [.. Usual(), .. shop]);
        var byDefault = await file.Gateway.GetAsync("/shop/items", $"Reply-{header}: {sent}");

        await file.EditAsync("Gateway:Backends:RewritePaths=true");

        Assert.Equal(sent, byDefault.Header(header));
        Assert.Equal(expected ?? sent, (await file.Gateway.GetAsync("/shop/items", $"Reply-{header}: {sent}")).Header(header));
    }

    [Theory]
    [InlineData("/v2/items", "/items")]
    [InlineData("/v2", "/")]
    [InlineData("/v2//example.com", "/v2//example.com")]
    [InlineData("/elsewhere", "/elsewhere")]
    public async Task Prefix_that_the_route_added_is_taken_off_unless_a_host_would_be_left(string sent, string expected)
    {
        var gateway = await StartAsync("Gateway:Backends:RewritePaths=true", "ReverseProxy:Routes:public:Transforms:0:PathPrefix=/v2");

        Assert.Equal(expected, (await gateway.GetAsync("/public/x", $"Reply-Location: {sent}")).Header("Location"));
    }
}
