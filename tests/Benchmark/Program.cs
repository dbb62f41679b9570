using System.CommandLine;
using System.Diagnostics;
using System.Runtime.InteropServices;
using Benchmark;
using Benchmark.Parts;

string[] everything = ["hot-key", "speed", "customers", "access", "charging", "routes", "protocols", "start", "scale", "embedded", "export", "pages", "memory"];
var parts = new Argument<string[]>("parts") { Description = "What to measure. The default is all.", DefaultValueFactory = _ => everything };
parts.AcceptOnlyFromAmong(everything);
var rounds = Count("--rounds", 15, "Rounds whose median is reported. Loads with long rounds have a third as many.");
var seconds = Count("--seconds", 2, "The length of a short round.");
var warmUp = Count("--warm-up", 20, "Seconds of load on a gateway before its first round.");
var minutes = Count("--minutes", 60, "The length of the memory part.");
var noBuild = new Option<bool>("--no-build") { Description = "Use the programs that the last run built." };
var earlier = new Option<FileInfo>("--earlier") { Description = "The program of an earlier release, for the customers part to compare with." };
earlier.AcceptExistingOnly();

var root = new RootCommand("Measures the gateway against stock YARP, nginx and Caddy, on loopback. Run it from the repository's root.")
{
    parts, rounds, seconds, warmUp, minutes, noBuild, earlier,
};
root.SetAction(async (parsed, _) =>
{
    if (!OperatingSystem.IsLinux() || Environment.ProcessorCount < 2 || !File.Exists("Gateway.sln"))
    {
        Console.Error.WriteLine("The benchmark needs Linux and two cores, and runs from the repository's root.");
        return 1;
    }

    using var rig = new Rig(Path.GetFullPath("artifacts/benchmark"));
    using var interrupted = PosixSignalRegistration.Create(PosixSignal.SIGINT, _ => rig.Dispose());
    using var terminated = PosixSignalRegistration.Create(PosixSignal.SIGTERM, _ => rig.Dispose());
    var report = new Report();
    var run = new Run(rig, report, new Rounds(report, parsed.GetValue(rounds), parsed.GetValue(seconds), parsed.GetValue(warmUp)));
    try
    {
        if (!parsed.GetValue(noBuild))
        {
            await rig.PublishAsync();
        }

        await Job.RunAsync(Rig.LoadCore, ["taskset", "--all-tasks", "--cpu-list", "--pid", $"{Rig.LoadCore}", $"{Environment.ProcessId}"]);
        await rig.StartBackendAsync();
        foreach (var part in parsed.GetRequiredValue(parts))
        {
            var clock = Stopwatch.StartNew();
            await MeasureAsync(part, run, parsed.GetValue(minutes), parsed.GetValue(earlier));
            Console.Error.WriteLine($"The {part} part took {clock.Elapsed.TotalMinutes:F1} min.");
        }

        return 0;
    }
    catch (BenchmarkException error)
    {
        Console.Error.WriteLine(error.Message);
        return 1;
    }
    finally
    {
        Console.WriteLine(report);
    }
});
return await root.Parse(args).InvokeAsync(new InvocationConfiguration { ProcessTerminationTimeout = null });

static Task MeasureAsync(string part, Run run, int minutes, FileInfo? earlier) => part switch
{
    "hot-key" => new HotKeyPart(run).MeasureAsync(),
    "speed" => new SpeedPart(run).MeasureAsync(),
    "customers" => new CustomersPart(run, earlier?.FullName).MeasureAsync(),
    "access" => new AccessPart(run).MeasureAsync(),
    "charging" => new ChargingPart(run).MeasureAsync(),
    "routes" => new RoutesPart(run).MeasureAsync(),
    "protocols" => new ProtocolsPart(run).MeasureAsync(),
    "start" => new StartPart(run).MeasureAsync(),
    "scale" => new ScalePart(run).MeasureAsync(),
    "embedded" => new EmbeddedPart(run).MeasureAsync(),
    "export" => new ExportPart(run).MeasureAsync(),
    "pages" => new PagesPart(run).MeasureAsync(),
    _ => new MemoryPart(run, minutes).MeasureAsync(),
};

static Option<int> Count(string name, int usual, string description)
{
    var option = new Option<int>(name) { Description = description, DefaultValueFactory = _ => usual };
    option.Validators.Add(result =>
    {
        if (result.Tokens.Any(given => !IsCount(given.Value)))
        {
            result.AddError($"{name} must be from 1 to 600.");
        }
    });
    return option;
}

static bool IsCount(string text) => int.TryParse(text, out var count) && count is >= 1 and <= 600;
