using Gateway.Cli;

namespace Gateway.Tests.Cli;

public class KeyCommandTests(SharedGateway scene) : IClassFixture<SharedGateway>
{
    [Fact]
    public async Task Key_is_created_used_rotated_and_revoked_from_the_terminal_and_the_audit_trail_shows_who_did()
    {
        var (gateway, shell) = (scene.Gateway, await Shell.OpenAsync(scene, scene.Gateway));
        var token = (await shell.KeysAsync("create", "--name", "Reports", "--owner", "acme", "--scope", "read", "--expires", "90d")).Output.Trim().Split('\n')[^1];
        var old = new TestKey(token[9..21], token);
        Assert.Equal(200, await gateway.StatusAsync(old));

        await shell.KeysAsync("edit", old.Id, "--allowed-ips", "127.0.0.1, 10.0.0.0/8", "--expires", "never");
        var rotated = await shell.JsonAsync("rotate", old.Id);
        var fresh = TestKey.Of(rotated);
        Assert.Equal(("""["127.0.0.1","10.0.0.0/8"]""", null), (rotated["allowed_ips"]!.ToJsonString(), rotated["expires_at"]));
        Assert.Equal((200, 200), (await gateway.StatusAsync(old), await gateway.StatusAsync(fresh)));

        await shell.KeysAsync("revoke", old.Token);
        Assert.Equal((401, 200), (await gateway.StatusAsync(old), await gateway.StatusAsync(fresh)));
        Assert.Matches($@"{fresh.Id} +Reports +acme +READ +active.*\s+{old.Id} +Reports +acme +READ +revoked", (await shell.KeysAsync("list", "--owner", "acme")).Output);

        var boss = (await gateway.OperatorAsync()).Id;
        Assert.Equal(
            [$"revoke {boss} 127.0.0.1", $"rotate {boss} 127.0.0.1", $"edit {boss} 127.0.0.1", $"create {boss} 127.0.0.1"],
            (await shell.JsonAsync("audit", old.Id))["items"]!.AsArray().Select(entry => $"{entry!["action"]} {entry["actor"]} {entry["ip"]}"));
        Assert.Equal("Revoked 1 of acme's keys.", (await shell.KeysAsync("revoke", "--owner", "acme")).Output.Trim());
    }

    [Fact]
    public async Task Failure_is_one_sentence_that_repeats_no_token()
    {
        var shell = await Shell.OpenAsync(scene, scene.Gateway);
        var token = shell.Variables["GATEWAY_TOKEN"];
        Assert.Equal("No such key (404 NOT_FOUND)", (await shell.KeysAsync(1, "show", "AAAAAAAAAAAA")).Errors.Trim());
        Assert.DoesNotContain(token.Split('.')[1], (await shell.KeysAsync(2, "list", token)).Errors);
        Assert.StartsWith("No reply from the gateway", (await shell.KeysAsync(1, "list", "--url", $"http://127.0.0.1:{Outside.FreePort()}")).Errors);
        shell.Variables["GATEWAY_TOKEN"] = "wrong";
        Assert.Contains("does not accept GATEWAY_TOKEN", (await shell.KeysAsync(1, "list")).Errors);
    }

    [Theory]
    [InlineData("env -u NO_COLOR", true)]
    [InlineData("env NO_COLOR=1", false)]
    public async Task Terminal_gets_colour_unless_no_color_is_set_and_a_name_stays_text(string launcher, bool coloured)
    {
        Outside.Require(OperatingSystem.IsLinux(), "this needs util-linux's script for a terminal");
        var key = await scene.Gateway.CreateAsync(new { name = "[red]x[/]" });
        var variables = new Dictionary<string, string>((await Shell.OpenAsync(scene, scene.Gateway)).Variables) { ["TERM"] = "xterm-256color" };
        var command = $"{launcher} '{Child.Dotnet}' '{Path.Combine(AppContext.BaseDirectory, "gateway.dll")}' keys show {key.Id}";
        var output = (await new Child(Outside.Program("script"), ["-qec", command, "/dev/null"], scene.Folder, variables).EndAsync()).Output;

        Assert.Contains("[red]x[/]", output);
        Assert.Equal(coloured, System.Text.RegularExpressions.Regex.IsMatch(output, @"\e\[[0-9;]+m"));
    }

    [Fact]
    public void Escape_codes_and_direction_marks_never_reach_the_terminal() => Assert.Equal("\uFFFD[2J\uFFFD\uFFFDé", Terminal.Plain("\e[2J\u009B\u202Eé"));
}
