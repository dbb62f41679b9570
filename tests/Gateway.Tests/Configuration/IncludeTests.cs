using Gateway.Configuration;
using Gateway.Outcomes;

namespace Gateway.Tests.Configuration;

public class IncludeTests : Scene
{
    public override async ValueTask InitializeAsync()
    {
        await base.InitializeAsync();
        Directory.CreateDirectory(Path.Combine(Folder, "routes.d"));
        WriteMain("routes.d/*.json");
    }

    [Fact]
    public async Task Routes_of_every_visible_file_that_matches_are_added()
    {
        Directory.CreateDirectory(Path.Combine(Folder, "teams/red"));
        Directory.CreateDirectory(Path.Combine(Folder, "teams/none"));
        Write("routes.d/b.json", RouteFile("b"));
        Write("routes.d/a.json", RouteFile("a"));
        Write("routes.d/.#a.json", "an editor's lock");
        Write("routes.d/a.json.bak", "a copy");
        Write("teams/red/routes.json", RouteFile("red"));
        WriteMain("routes.d/*.json", "teams/*/routes.json", "routes.d/a.json");

        var settings = await LoadAsync();

        Assert.Equal(["main", "a", "b", "red"], settings.Routes.Select(route => route.Id));
        Assert.Empty(settings.Warnings);
    }

    [Fact]
    public async Task Variables_name_what_is_included_and_override_it()
    {
        Write("extra.json", RouteFile("a"));

        var settings = await LoadAsync("Gateway__Include=extra.json", "ReverseProxy__Routes__a__Metadata__Cost=7");

        Assert.Equal(7, settings.Routes.Single(route => route.Id == "a").Cost);
    }

    [Theory]
    [InlineData("""{"ReverseProxy":{"Routes":{"A":{"ClusterId":"echo","Match":{"Path":"/b"}}}}}""", "b.json: ReverseProxy:Routes:A: this id is also in routes.d/a.json")]
    [InlineData("""{"ReverseProxy":{"Routes":{"main":{"Order":1}}}}""", "b.json: ReverseProxy:Routes:main: this id is also in the settings file")]
    [InlineData("""{"ReverseProxy":{"Clusters":{"echo":{}}}}""", "b.json: ReverseProxy:Clusters:echo: this id is also in the settings file")]
    [InlineData("""{"ReverseProxy":{"Routes":{"b":{"ClusterId":"echo","Match":{"Path":"/a"}}}}}""", "b.json: ReverseProxy:Routes:b:Match: it matches the same requests as a, in routes.d/a.json")]
    [InlineData("""{"ReverseProxy":{"Routes":{"b":{"ClusterId":"ecko","Match":{"Path":"/b"}}}}}""", "b.json: ReverseProxy:Routes:b:ClusterId: there is no cluster")]
    [InlineData("""{"ReverseProxy":{"Routes":{"b":{"Order":1,"Order":2}}}}""", "b.json: ReverseProxy:Routes:b:Order: it is given twice")]
    [InlineData("""{"Gateway":{"Enforcement":"Observe"}}""", "b.json: Gateway: an included file holds only ReverseProxy")]
    [InlineData("""{"Gateway:Enforcement":"Observe"}""", "b.json: Gateway: an included file holds only ReverseProxy")]
    [InlineData("""{"ReverseProxy":{"Route":{}}}""", "b.json: ReverseProxy:Route: there is no such setting; did you mean Routes?")]
    [InlineData("""{"ReverseProxy":{"Routes":[{"RouteId":"b"}]}}""", "b.json: ReverseProxy:Routes: give a section")]
    [InlineData("""{"ReverseProxy":"b"}""", "b.json: ReverseProxy: give a section")]
    [InlineData("{\n\"ReverseProxy\":", "b.json is not valid JSON: line 2")]
    [InlineData("", "b.json is empty")]
    public async Task Problem_names_its_file(string content, string problem)
    {
        Write("routes.d/a.json", RouteFile("a"));
        Write("routes.d/b.json", content);

        var error = await Assert.ThrowsAsync<ExpectedFailureException>(() => LoadAsync());

        Assert.Contains(problem, error.Message.Replace('\\', '/'));
    }

    [Fact]
    public async Task Warning_names_its_file()
    {
        Write("routes.d/a.json", RouteFile("a", """ ,"Metadata":{"Plan":"pro"} """));

        Assert.Contains("a.json: ReverseProxy:Routes:a:Metadata:Plan has no effect", Assert.Single((await LoadAsync()).Warnings));
    }

    [Theory]
    [InlineData("gone/*.json", "there is no folder")]
    [InlineData("gone.json", "there is no such file")]
    [InlineData("routes.d", "it is a folder")]
    [InlineData("**/*.json", "write one * for each level")]
    [InlineData("*.json", "appsettings.json: Gateway: an included file holds only ReverseProxy")]
    public async Task Pattern_that_cannot_be_meant_is_an_error(string pattern, string problem)
    {
        WriteMain(pattern);

        Assert.Contains(problem, (await Assert.ThrowsAsync<ExpectedFailureException>(() => LoadAsync())).Message);
    }

    [Fact]
    public async Task Folder_that_cannot_be_read_is_an_error_and_not_an_empty_one()
    {
        Outside.RequireRoot();
        Directory.CreateDirectory(Path.Combine(Folder, "teams/red"));
        WriteMain("teams/*/routes.json");
        await new Child(Outside.Program("chmod"), ["000", "teams/red"], Folder).EndAsync();

        string[] asRootWithNoSpecialRights = [Outside.Program("setpriv"), "--bounding-set=-all", .. Child.GatewayCommand, "validate"];

        Assert.Contains("cannot be listed", (await Child.Of(asRootWithNoSpecialRights, Folder, null).EndAsync(1)).Errors);
    }

    [Fact]
    public async Task Pattern_that_matches_nothing_is_a_warning() =>
        Assert.Contains("routes.d/*.json, which matches no file", Assert.Single((await LoadAsync()).Warnings));

    [Theory]
    [InlineData(1001, 0, "more than 1,000 files")]
    [InlineData(5, 7, "32 MB together")]
    [InlineData(1, 9, "limit of 8 MB")]
    public async Task Files_past_a_limit_are_refused(int files, int megabytes, string problem)
    {
        for (var i = 0; i < files; i++)
        {
            Write($"routes.d/{i}.json", "{}" + new string(' ', megabytes << 20));
        }

        Assert.Contains(problem, (await Assert.ThrowsAsync<ExpectedFailureException>(() => LoadAsync())).Message);
    }

    [Fact]
    public async Task File_that_is_added_edited_or_removed_is_a_reload()
    {
        var gateway = await StartFromFilesAsync();
        var writer = await gateway.CreateAsync(new { scope = "WRITE" });

        Write("routes.d/a.json", RouteFile("a", """ ,"Metadata":{"Scope":"ADMIN"} """));
        await Wait.UntilAsync(async () => await gateway.StatusAsync(writer, "/a") == 403);
        Write("routes.d/a.json", RouteFile("a"));
        await Wait.UntilAsync(async () => await gateway.StatusAsync(writer, "/a") == 200);
        File.Delete(Path.Combine(Folder, "routes.d/a.json"));
        await Wait.UntilAsync(async () => await gateway.StatusAsync(writer, "/a") == 404);

        Assert.Equal(3, await gateway.MetricAsync("gateway_settings_reloads_total", "applied"));
    }

    [Fact]
    public async Task One_bad_file_holds_back_the_edits_of_all_until_it_is_mended()
    {
        var gateway = await StartFromFilesAsync();
        var key = await gateway.CreateAsync();

        Write("routes.d/b.json", "{");
        Write("routes.d/a.json", RouteFile("a"));
        await Wait.UntilAsync(() => gateway.Logged("b.json is not valid JSON") == 1);
        Assert.Equal(404, await gateway.StatusAsync(key, "/a"));

        Write("routes.d/b.json", RouteFile("b"));
        await Wait.UntilAsync(async () => await gateway.StatusAsync(key, "/a") == 200);
        Assert.Equal(0, await gateway.MetricAsync("gateway_settings_stale"));
    }

    [Fact]
    public async Task Folder_that_vanishes_drops_no_route()
    {
        Write("routes.d/a.json", RouteFile("a"));
        var gateway = await StartFromFilesAsync();

        Directory.Move(Path.Combine(Folder, "routes.d"), Path.Combine(Folder, "elsewhere"));

        await Wait.UntilAsync(() => gateway.Logged("there is no folder") == 1);
        Assert.Equal(200, await gateway.StatusAsync(await gateway.CreateAsync(), "/a"));
    }

    private static string RouteFile(string id, string more = "") =>
        $$"""{"ReverseProxy":{"Routes":{"{{id}}":{"ClusterId":"echo","Match":{"Path":"/{{id}}"}{{more}} } } } }""";

    private void WriteMain(params string[] patterns) => Write("appsettings.json", $$"""
        {"Gateway":{"Include":{{System.Text.Json.JsonSerializer.Serialize(patterns)}} },
         "ReverseProxy":{"Routes":{"main":{"ClusterId":"echo","Match":{"Path":"/main"} } },
          "Clusters":{"echo":{"Destinations":{"one":{"Address":"{{Backend.Url}}"} } } } } }
        """);

    private Task<Snapshot> LoadAsync(params string[] variables) =>
        Snapshot.LoadAsync(new SettingsSource(Path.Combine(Folder, "appsettings.json"), Settings(variables)));

    private async Task<TestGateway> StartFromFilesAsync() => Own(await TestGateway.StartAsync(Path.Combine(Folder, "appsettings.json"), Settings()));
}
