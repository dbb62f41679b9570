using System.Text.RegularExpressions;

namespace Gateway.Tests.Manual;

/// <summary>Types the tutorial into one shell. That has a network of its own, so that the page's ports are free and nothing else can be reached.</summary>
public class TutorialTests : Scene
{
    private const string Prompt = "-- typed --";

    [Fact]
    public async Task Each_command_prints_what_the_page_shows()
    {
        var shell = Own(StartShell());
        var steps = ManualPage.Blocks("tutorial.md", "console").SelectMany(StepsOf).ToArray();
        var read = 0;

        foreach (var (command, output) in steps)
        {
            await shell.TypeAsync($"{command}\nprintf '\\n%s\\n' '{Prompt}'\n");

            var expected = PatternOf(output);
            bool IsShown() => shell.Output[read..] is var printed && printed.Contains(Prompt) && expected.IsMatch(WithLogLast(printed.Replace(Prompt, "")));
            var failure = await Record.ExceptionAsync(() => Wait.UntilAsync(IsShown));
            Assert.True(failure is null, $"$ {command}\nprinted:\n{shell.Output[read..]}\nand the page has:\n{output}");
            read = shell.Output.Length;
        }

        Assert.InRange(steps.Length, 25, 50);
    }

    private static IEnumerable<(string Command, string Output)> StepsOf(string block) =>
        from step in Regex.Split(block, @"^\$ ", RegexOptions.Multiline).Skip(1)
        let end = step.Contains("<<'END'") ? step.IndexOf("\nEND\n", StringComparison.Ordinal) + "\nEND".Length : step.IndexOf('\n')
        select (step[..end], step[end..]);

    // The gateway is in the background, so its lines come when they come.
    private static string WithLogLast(string printed)
    {
        var logLine = new Regex(@"\d{4}-\d\d-\d\dT[\d:]+Z (info|warn): .*\n");
        return $"{logLine.Replace(printed, "")}\n{string.Concat(logLine.Matches(printed))}";
    }

    // Words in angle brackets stand for any text within a line, and the amount of white space does not matter.
    private static Regex PatternOf(string output)
    {
        static string Literal(string text) => string.Join(@"\s+", Regex.Split(text, @"\s+").Select(Regex.Escape));

        return new Regex($@"\A\s*{string.Join(".*", Regex.Split(output.Trim(), "<[^<>]+>").Select(Literal))}\s*\z");
    }

    private Child StartShell()
    {
        Outside.RequireRoot();
        Array.ForEach(["curl", "jq", "openssl", "python3"], program => Outside.Program(program));
        var programs = NewFolder();
        File.CreateSymbolicLink(Path.Combine(programs, "gateway"), Path.Combine(AppContext.BaseDirectory, "gateway"));

        var variables = new Dictionary<string, string> { ["HOME"] = Folder, ["PATH"] = $"{programs}:{Environment.GetEnvironmentVariable("PATH")}" };
        string[] arguments = ["--net", "sh", "-c", $"{Outside.Program("ip")} link set lo up && exec bash 2>&1"];
        return new Child(Outside.Program("unshare"), arguments, Folder, variables);
    }
}
