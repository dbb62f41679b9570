using System.Diagnostics;
using System.Net;
using static Benchmark.Target;

namespace Benchmark.Parts;

/// <summary>A large OpenAPI document, and many routes in many files. One node serves both sets of routes, and reloads between them.</summary>
internal sealed class RoutesPart(Run run)
{
    private const int Teams = 50;
    private const int RoutesOfATeam = 40;
    private const int Conversions = 5;
    private const int SecondsAfterAReload = 3;

    private static readonly HttpClient Http = new(new SocketsHttpHandler { UseProxy = false });

    private readonly string _folder = Directory.CreateDirectory(run.Rig.InFolder("routes.d")).FullName;
    private int _edits;

    private Report Report => run.Report;

    public async Task MeasureAsync()
    {
        await ConvertAsync();

        UseOneRoute();
        var settings = new Dictionary<string, string> { ["Gateway:Include"] = $"{_folder}/*.json" };
        using var gateway = await run.OnRedisAsync(new NodeOptions { Settings = settings, HasCatchAllRoute = false });
        var paths = Enumerable.Range(0, Teams * RoutesOfATeam).Select(number => $"/team{number % Teams}/things{number / Teams}/17");
        var toOne = run.Keys.Hot with { Path = paths.Last() };
        var toAll = toOne with { Kind = "paths", TokenFile = run.Rig.Save("paths", [.. File.ReadLines(toOne.TokenFile), .. paths]) };
        Series[] ofOne = [new("Gateway, one route, one path", gateway, toOne), new("Gateway, one route, 2,000 paths", gateway, toAll)];
        Series[] ofMany = [new("Gateway, 2,000 routes, one path", gateway, toOne), new("Gateway, 2,000 routes, 2,000 paths", gateway, toAll)];
        await run.Rounds.WarmUpAsync(gateway, toAll);

        List<double> ofAllFiles = [];
        List<double> ofOneFile = [];
        for (var round = 1; round <= run.Rounds.Count; round++)
        {
            Console.Error.WriteLine($"Round {round} of {run.Rounds.Count}");
            await SendAsync(ofOne);
            ofAllFiles.Add(await ReloadAsync(gateway, UseManyRoutes));
            ofOneFile.Add(await ReloadAsync(gateway, () => WriteTeam(0)));
            await SendAsync(ofMany);
            await ReloadAsync(gateway, UseOneRoute);
        }

        Report.Value("2,000 routes in 50 files: the longest time from an edit of all until it is served, in seconds", ofAllFiles.Max(), AtMost(2));
        Report.Value("The same for an edit of one file", ofOneFile.Max(), AtMost(2));
        Report.Notes.Add($"The medians of those reloads were {ofAllFiles.Median():F2} s and {ofOneFile.Median():F2} s.");
        Report.Compare("2,000 routes, of one route: requests to one path", ofMany[0], ofOne[0], AtLeast(0.95));
        Report.Compare("The same, with requests to all 2,000", ofMany[1], ofOne[1], AtLeast(0.95));
        Report.Value("The same: peak resident MB", gateway.Job.PeakMb);
        Array.ForEach([.. ofOne, .. ofMany], Report.Add);
    }

    private static string Route(string id, string path) => $$"""
        "{{id}}": { "ClusterId": "backend", "Match": { "Methods": ["GET"], "Path": "{{path}}" }, "Metadata": { "Cost": 1 } },
        """;

    // Most of a real document is its schemas and their descriptions.
    private static IEnumerable<string> LargeDocument()
    {
        const int Operations = 400;
        const int Fields = 55;

        yield return "openapi: 3.1.0\ninfo: { title: Large, version: '1' }\npaths:";
        for (var number = 0; number < Operations; number++)
        {
            yield return $"  /things{number}/{{id}}:\n    post:\n      operationId: change{number}\n      security: [{{ oauth: ['things{number}:write'] }}]";
            yield return "      requestBody:\n        content:\n          application/json:\n            schema:\n              properties:";
            for (var field = 0; field < Fields; field++)
            {
                yield return $"                field{field}:\n                  type: string\n                  description: What the field {field} of thing {number} holds, in about as many words.";
            }
        }
    }

    private async Task ConvertAsync()
    {
        var document = run.Rig.Save("large.yaml", LargeDocument());
        List<double> seconds = [];
        for (var i = 0; i < Conversions; i++)
        {
            var clock = Stopwatch.StartNew();
            await Job.RunAsync(Rig.ProxyCore, [run.Rig.GatewayProgram, "routes", "from-openapi", document, "--cluster", "backend"]);
            seconds.Add(clock.Elapsed.TotalSeconds);
        }

        Report.Value($"Seconds to convert {new FileInfo(document).Length / 1e6:F1} MB of OpenAPI in YAML", seconds.Median(), AtMost(10));
    }

    private async Task SendAsync(Series[] all)
    {
        await all[^1].Load.WarmUpAsync(all[^1].Target, SecondsAfterAReload);
        foreach (var series in all)
        {
            series.Samples.Add(await series.Load.SendAsync(series.Target, run.Rounds.Seconds));
        }
    }

    /// <returns>The seconds until the route that this edit adds asks for a key.</returns>
    private async Task<double> ReloadAsync(GatewayNode gateway, Action edit)
    {
        _edits++;
        var clock = Stopwatch.StartNew();
        edit();
        await gateway.Job.UntilAsync(async () =>
        {
            using var reply = await Http.GetAsync($"{Rig.Url(gateway.Port)}/edit{_edits}");
            return reply.StatusCode == HttpStatusCode.Unauthorized;
        });
        return clock.Elapsed.TotalSeconds;
    }

    private void UseOneRoute()
    {
        Array.ForEach(Directory.GetFiles(_folder), File.Delete);
        Write(team: 0, [Route("all", "/{team}/{things}/{id}")]);
    }

    private void UseManyRoutes() => Enumerable.Range(0, Teams).ToList().ForEach(WriteTeam);

    private void WriteTeam(int team) =>
        Write(team, Enumerable.Range(0, RoutesOfATeam).Select(number => Route($"team{team}.get{number}", $"/team{team}/things{number}/{{id}}")));

    private void Write(int team, IEnumerable<string> routes)
    {
        string[] mark = team == 0 ? [Route("edit", $"/edit{_edits}")] : [];
        File.WriteAllLines(Path.Combine(_folder, $"{team}.json"), ["""{ "ReverseProxy": { "Routes": {""", .. routes, .. mark, "} } }"]);
    }
}
