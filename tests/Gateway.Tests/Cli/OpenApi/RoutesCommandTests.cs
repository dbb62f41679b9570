namespace Gateway.Tests.Cli.OpenApi;

public class RoutesCommandTests : Scene
{
    private const string Output = "routes.d/shop.json";

    private string Written => Path.Combine(Folder, Output);

    public override async ValueTask InitializeAsync()
    {
        await base.InitializeAsync();
        Write("shop.yaml", Documents.With("'/items/{id}': {get: {security: [{o: ['items:read']}]}}", "servers: [{url: 'https://shop.example/v1'}]"));
    }

    [Fact]
    public async Task Written_file_is_served_under_its_prefix()
    {
        await RunAsync(0, "--upstream", Backend.Url, "--prefix", "/shop/", "--output", Output);
        var gateway = Own(await TestGateway.StartAsync(Write("appsettings.json", """{"Gateway":{"Include":["routes.d/*.json"]}}"""), Settings()));
        var key = await gateway.CreateAsync(new { permissions = new[] { "items:read" } });

        Assert.Equal("/v1/items/7", (await gateway.GetAsync("/shop/v1/items/7", key.Bearer)).Target);
        Assert.Equal(403, await gateway.StatusAsync(await gateway.CreateAsync(), "/shop/v1/items/7"));
        Assert.True(OperatingSystem.IsWindows() || File.GetUnixFileMode(Written) == File.GetUnixFileMode(Path.Combine(Folder, "shop.yaml")));
    }

    [Fact]
    public async Task Check_fails_only_while_the_file_is_not_what_would_be_written()
    {
        Assert.Contains("is missing", (await RunAsync(1, "--output", Output, "--check")).Errors);
        Directory.CreateDirectory(Path.Combine(Folder, "routes.d"));
        var asGitMayCheckItOut = (await RunAsync(0)).Output.Replace("\n", "\r\n");
        File.WriteAllText(Written, asGitMayCheckItOut);

        await RunAsync(0, "--output", Output, "--check");
        Write("shop.yaml", Documents.With("/other: {get: {}}"));

        Assert.Contains("is out of date", (await RunAsync(1, "--output", Output, "--check")).Errors);
        Assert.Equal(asGitMayCheckItOut, File.ReadAllText(Written));
    }

    [Fact]
    public async Task Remote_reference_is_not_fetched_and_leaves_the_last_output_whole()
    {
        await RunAsync(0, "--output", Output);
        var before = Files.Fingerprint(Path.Combine(Folder, "routes.d"));
        Write("shop.yaml", Documents.With($"/a: {{$ref: '{Backend.Url}/a.yaml'}}"));

        var run = await RunAsync(1, "--output", Output);

        Assert.StartsWith("shop.yaml: /a: its $ref leads to another file", Assert.Single(run.Errors.Trim().Split('\n')));
        Assert.Equal(before, Files.Fingerprint(Path.Combine(Folder, "routes.d")));
        Assert.Equal(0, Backend.Requests);
    }

    [Fact]
    public async Task File_of_someone_elses_is_not_written_over()
    {
        var settings = Write("appsettings.json", "{}");

        Assert.Contains("was not written by this command", (await RunAsync(1, "--output", settings)).Errors);
        Assert.Equal("{}", File.ReadAllText(settings));
    }

    [Fact]
    public async Task Document_past_the_limit_is_refused()
    {
        Files.Cut(Path.Combine(Folder, "shop.yaml"), 33 << 20);

        Assert.Contains("larger than the limit of 32 MB", (await RunAsync(1)).Errors);
    }

    [Theory]
    [InlineData("--prefix", "shop")]
    [InlineData("--upstream", "shop:80")]
    [InlineData("--check", "true")]
    public async Task Flag_that_cannot_be_used_is_wrong_usage(string flag, string value) => Assert.Empty((await RunAsync(2, flag, value)).Output);

    private Task<Child> RunAsync(int exitCode, params string[] flags) =>
        Child.Gateway(Folder, null, ["routes", "from-openapi", "shop.yaml", "--cluster", "shop", .. flags]).EndAsync(exitCode);
}
