using System.Diagnostics;
using System.Text;
using Gateway.Tests.Keys;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace Gateway.Tests.Access;

public class BasicTests : Scene
{
    private const string On = "Gateway:Credentials:Basic=true";

    [Fact]
    public async Task Key_is_read_as_the_password_or_as_the_user_and_goes_no_further()
    {
        var gateway = await StartAsync(On);
        var key = await gateway.CreateAsync();

        foreach (var header in new[] { Http.Basic("anyone", key.Token), Http.Basic(key.Token, ""), Http.Basic(key.Token, "X"), Http.Basic("", key.Token) })
        {
            var reply = (await gateway.GetAsync("/x", header)).Expect(200);

            Assert.Equal(key.Id, reply.Echoed("X-Gateway-Key-Id"));
            Assert.Null(reply.Echoed("Authorization"));
        }

        Assert.Contains((await gateway.GetAsync("/x")).Expect(401).Headers["WWW-Authenticate"], challenge => challenge.StartsWith("Basic realm=", StringComparison.Ordinal));
    }

    [Fact]
    public async Task Imported_key_is_read_as_the_user_too_and_two_keys_are_refused()
    {
        var gateway = await StartAsync(On);
        (await gateway.ApiAsync("POST", "/api/keys/import", new { keys = new[] { new { name = "Old", sha256 = ImportedKeyTests.Hash("old-key") } } })).Expect(200);

        var reply = (await gateway.GetAsync("/x", Http.Basic("old-key", "X"))).Expect(200);
        var both = await gateway.GetAsync("/x", Http.Basic((await gateway.CreateAsync()).Token, (await gateway.CreateAsync()).Token));

        Assert.Equal("Old", reply.Echoed("X-Gateway-Key-Name"));
        Assert.Null(reply.Echoed("Authorization"));
        Assert.Contains(both.Expect(401).Headers["WWW-Authenticate"], challenge => challenge.Contains("two different keys"));
    }

    [Fact]
    public async Task While_it_is_off_a_key_sent_that_way_opens_nothing_and_still_reaches_no_backend()
    {
        var gateway = await StartAsync();
        var key = await gateway.CreateAsync();

        var refused = (await gateway.GetAsync("/x", Http.Basic("x", key.Token))).Expect(401);
        var anonymous = (await gateway.GetAsync("/public/x", Http.Basic(key.Token, "x"))).Expect(200);

        Assert.StartsWith("Bearer", refused.Header("WWW-Authenticate"));
        Assert.Null(anonymous.Echoed("Authorization"));
    }

    [Theory]
    [InlineData("Basic")]
    [InlineData("Basic !!!")]
    [InlineData("Basic bm8tY29sb24=")]
    [InlineData("Basic YTpi YTpi")]
    [InlineData("Basic YTpiY")]
    public async Task Malformed_header_is_a_401_also_where_keys_are_optional(string header)
    {
        var gateway = await StartAsync(On, "Gateway:Enforcement=Optional");

        (await gateway.GetAsync("/x", $"Authorization: {header}")).Expect(401);
        Assert.Equal("Basic YTpi", (await gateway.GetAsync("/x", "Authorization: Basic YTpi")).Expect(200).Echoed("Authorization"));
    }

    [Fact]
    public async Task Git_clones_with_a_read_key_as_the_password_and_pushes_only_with_a_write_key()
    {
        await GitAsync("init", "--bare", "--initial-branch=main", "project.git");
        await GitAsync("-C", "project.git", "config", "http.receivepack", "true");
        var backend = Own(await Backend.ServeAsync(app => app.Run(RunHttpBackendAsync)));
        var fetch = Route("fetch", "/{repository}/git-upload-pack", "Match:Methods=POST", "Metadata:Scope=READ");
        var gateway = await StartAsync([On, Destination(backend.Urls.First()), .. fetch]);
        var reader = await gateway.CreateAsync(new { scope = "READ" });
        var writer = await gateway.CreateAsync(new { scope = "WRITE" });
        string UrlFor(TestKey key) => $"http://x:{key.Token}@{new Uri(gateway.Proxy).Authority}/project.git";

        await GitAsync("init", "--initial-branch=main", "first");
        await GitAsync("-C", "first", "commit", "--allow-empty", "--message=From the writer");
        await GitAsync("-C", "first", "push", UrlFor(writer), "main");
        await GitAsync("clone", UrlFor(reader), "second");
        await GitAsync("-C", "second", "commit", "--allow-empty", "--message=From the reader");
        var push = await Git("-C", "second", "push").EndAsync(expectedExitCode: 1);

        Assert.Contains("403", push.Errors);
        Assert.Equal("From the reader\nFrom the writer\n", (await GitAsync("-C", "second", "log", "--format=%s")).Output);
        Assert.Equal("From the writer\n", (await GitAsync("-C", "project.git", "log", "--format=%s")).Output);
        Assert.DoesNotContain(reader.Secret, string.Concat([.. gateway.AccessLines, .. gateway.Log]));
    }

    private Task<Child> GitAsync(params string[] arguments) => Git(arguments).EndAsync();

    private Child Git(params string[] arguments)
    {
        var variables = new Dictionary<string, string> { ["HOME"] = Folder, ["GIT_CONFIG_NOSYSTEM"] = "1", ["GIT_TERMINAL_PROMPT"] = "0" };
        return new Child(Outside.Program("git"), ["-c", "user.name=Test", "-c", "user.email=test@example.com", .. arguments], Folder, variables);
    }

    // As a web server runs a CGI program.
    private async Task RunHttpBackendAsync(HttpContext context)
    {
        var start = new ProcessStartInfo(Outside.Program("git"), "http-backend") { RedirectStandardInput = true, RedirectStandardOutput = true };
        start.Environment["GIT_PROJECT_ROOT"] = Folder;
        start.Environment["GIT_HTTP_EXPORT_ALL"] = "1";
        start.Environment["REQUEST_METHOD"] = context.Request.Method;
        start.Environment["PATH_INFO"] = context.Request.Path;
        start.Environment["QUERY_STRING"] = context.Request.QueryString.Value?.TrimStart('?');
        start.Environment["CONTENT_TYPE"] = context.Request.ContentType;
        using var git = Process.Start(start)!;
        await context.Request.Body.CopyToAsync(git.StandardInput.BaseStream);
        git.StandardInput.Close();

        using var output = new StreamReader(git.StandardOutput.BaseStream, Encoding.Latin1);
        while ((await output.ReadLineAsync())?.Split(": ", 2) is [var name, var value])
        {
            context.Response.Headers[name] = value;
        }

        await context.Response.WriteAsync(await output.ReadToEndAsync(), Encoding.Latin1);
    }
}
