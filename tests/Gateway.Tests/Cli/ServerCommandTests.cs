using System.Text.RegularExpressions;

namespace Gateway.Tests.Cli;

public class ServerCommandTests : Scene
{
    [Fact]
    public async Task Demo_moves_its_three_ports_and_its_overview_opens_on_sample_history()
    {
        var port = Outside.FreePorts(3);
        var demo = Own(Child.Gateway(Folder, null, "demo", "--port", $"{port}"));
        await Wait.UntilAsync(() => demo.Output.Contains("Access log", StringComparison.Ordinal) || demo.HasExited);
        var boss = Http.Bearer(Regex.Match(demo.Output, @"Operator +(\S+)").Groups[1].Value);

        var usage = (await Http.GetAsync($"http://localhost:{port + 1}/api/usage", boss)).Expect(200).Json;
        var second = await Child.Gateway(Folder, null, "demo", "--port", $"{port}").EndAsync(1);

        Assert.All(usage["series"]!.AsArray().SkipLast(2), hour => Assert.NotEqual(0, (int)hour!["total"]!));
        (await Http.GetAsync($"http://localhost:{port}/status")).Expect(200);
        (await Http.GetAsync($"http://localhost:{port + 2}/readyz")).Expect(200);
        Assert.Contains("Move the demo with --port", second.Errors);
        demo.Signal(Child.Terminate);
        await demo.EndAsync();
    }

    [Fact]
    public async Task Demo_is_ready_with_no_warm_up()
    {
        var port = Outside.FreePorts(3);
        var demo = Own(Child.Gateway(Folder, Settings("Gateway:WarmUp=5m"), "demo", "--port", $"{port}"));
        await Wait.UntilAsync(() => demo.Output.Contains("Access log", StringComparison.Ordinal) || demo.HasExited);

        (await Http.GetAsync($"http://localhost:{port + 2}/readyz")).Expect(200);
    }

    [Fact]
    public async Task Demo_prints_a_curl_line_that_works_and_its_service_keeps_callers_apart()
    {
        var demo = Own(Child.Gateway(Folder, Settings("ConnectionStrings:Redis=127.0.0.1:1"), "demo"));
        await Wait.UntilAsync(() => demo.Output.Contains("Access log", StringComparison.Ordinal) || demo.HasExited);
        string Printed(string pattern) => Regex.Match(demo.Output, pattern) is { Success: true } match ? match.Groups[1].Value : throw new InvalidOperationException(demo.Output + demo.Errors);
        var (url, read, write, boss) = (Printed("curl -H \".+\" (\\S+)"), Printed("curl -H \"(.+)\""), Http.Bearer(Printed(@"WRITE +(\S+)")), Http.Bearer(Printed(@"Operator +(\S+)")));

        Assert.Equal("""{"id":"dom_abc123","name":"example.com","status":"active"}""", (await Http.GetAsync(url, read)).Json[0]!.ToJsonString());
        (await Http.SendAsync("POST", url, """{"name":"example.net"}""", read)).Expect(403);
        var made = $"{url}/{(await Http.SendAsync("POST", url, """{"name":"example.net"}""", write)).Expect(201).Json["id"]}";
        (await Http.SendAsync("PATCH", made, """{"status":"paused"}""", write)).Expect(200);
        Assert.Equal("paused", (string?)(await Http.GetAsync(made, read)).Json["status"]);
        Assert.Equal(("[]", 404), ((await Http.GetAsync(url, boss)).Body, (await Http.GetAsync(made, boss)).Status));
        (await Http.SendAsync("DELETE", made, null, write)).Expect(204);
        (await Http.GetAsync(made, read)).Expect(404);

        var reports = Printed(@"(\S+/api/reports)");
        Assert.Contains("sandbox.test", (await Http.GetAsync(url, Http.Bearer(Printed(@"Test +(\S+)")))).Body);
        Assert.Contains("The plan starter does not include", (await Http.GetAsync(reports, read)).Expect(403).Body);
        (await Http.SendAsync("PATCH", Printed(@"(\S+/api/owners/acme)"), Printed("-d '(.+)'"), boss)).Expect(200);
        (await Http.GetAsync(reports, read)).Expect(200);

        var completed = await Http.GetAsync(Printed("\"(\\S+/api/complete\\S*)\""), Printed("curl -i -H \"(.+?)\""));
        Assert.Equal("880", completed.Expect(200).Header("X-Credits-Remaining"));

        await Wait.UntilAsync(async () => (await Http.GetAsync($"{Printed(@"Dashboard\s+(\S+)")}/api/alerts", boss)).Items.Count > 0);
        demo.Signal(Child.Terminate);
        await demo.EndAsync();
        Assert.Empty(Directory.EnumerateFileSystemEntries(Folder));
        Assert.False(File.Exists(Printed(@"Access log\s+(\S+)")));
    }

    [Fact]
    public async Task Serve_protects_an_upstream_with_no_file_and_prints_no_key()
    {
        var server = Own(Child.Gateway(Folder, Settings(), "serve", "--upstream", Backend.Url));
        var (proxy, _, _) = await server.ListeningAsync();
        await Wait.UntilAsync(() => server.Errors.Contains("gateway bootstrap", StringComparison.Ordinal));
        var token = (await Child.Gateway(Folder, Settings(), "bootstrap").EndAsync()).Output.Trim();

        (await Http.GetAsync($"{proxy}/a")).Expect(401);
        Assert.Equal("/a?b=1", (await Http.GetAsync($"{proxy}/a?token={token}&b=1")).Target);
        await Wait.UntilAsync(() => server.Output.Count('\n') == 2);
        Assert.DoesNotContain(token.Split('.')[1], server.Output + server.Errors);
    }

    [Theory]
    [InlineData("port", "address already in use")]
    [InlineData("folder", "Cannot use the data directory")]
    [InlineData("json", "is not valid JSON: line 2")]
    public async Task Failure_to_start_is_one_line_and_exit_1(string fault, string message)
    {
        var file = Write("appsettings.json", fault == "json" ? "{\n  \"Gateway\": }" : "{}");
        var change = fault == "port" ? $"Kestrel:Endpoints:Admin:Url={Backend.Url}" : $"Gateway:DataDirectory={Path.Combine(file, "data")}";
        var failed = await Child.Gateway(Folder, Settings([.. Usual(), change])).EndAsync(1);
        Assert.Contains(message, Assert.Single(failed.Errors.Trim().Split('\n')));
        Assert.Empty(failed.Output);
    }

    [Theory]
    [InlineData("srve")]
    [InlineData("serve --upstream localhost")]
    [InlineData("keys")]
    [InlineData("keys list")]
    public async Task Wrong_usage_is_exit_2_and_points_to_the_help(string arguments)
    {
        var failed = await Child.Gateway(Folder, null, arguments.Split(' ')).EndAsync(2);
        Assert.Matches(@"See: gateway.* --help\s*\z", failed.Errors);
        Assert.Empty(failed.Output);
    }

    [Fact]
    public async Task Validate_prints_each_route_with_what_it_needs()
    {
        var output = (await Child.Gateway(Folder, null, "validate", "--config", Outside.InRepository("appsettings.json")).EndAsync()).Output;
        Assert.Matches(@"billing +/api/billing/\{\*\*rest\} +ADMIN", output);
        Assert.Matches("status +/status +no key", output);
    }
}
