using System.Text.RegularExpressions;
using Gateway.Outcomes;
using Gateway.Telemetry;
using Gateway.Tokens;

namespace Gateway.Tests.Telemetry;

public class MetricsTests : Scene
{
    [Fact]
    public async Task Each_of_two_thousand_routes_keeps_its_own_series()
    {
        var gateway = await StartAsync([.. Enumerable.Range(0, 2000).SelectMany(number => Route($"r{number}", $"/r{number}"))]);
        var telemetry = gateway.Node.Get<RequestTelemetry>();

        foreach (var outcome in Enum.GetValues<Outcome>()[..6])
        {
            Enumerable.Range(0, 2000).ToList().ForEach(number => telemetry.Count($"r{number}", outcome, TimeSpan.Zero));
        }

        Assert.Equal(6, await gateway.MetricAsync("gateway_requests_total", "route=\"r1999\""));
    }

    [Fact]
    public async Task Number_of_series_stays_flat_however_varied_the_requests()
    {
        var gateway = await StartAsync();
        async Task<int> SeriesAfter(int rounds)
        {
            for (var i = 0; i < rounds; i++)
            {
                var (key, from) = (await gateway.CreateAsync(), $"X-Forwarded-For: 2001:db8:{i:x}::{rounds}");
                await Http.SendAsync($"M{rounds}X{i}", $"{gateway.Proxy}/{Token.NewId()}", null, key.Bearer, from);
                await gateway.GetAsync($"/{Token.NewId()}", Http.Bearer(Token.Generate("zlk_live_").Token.Reveal()), from);
                await Http.GetAsync($"{gateway.Admin}/api/{Token.NewId()}");
            }

            await gateway.LineOfAsync(await gateway.GetAsync("/public/x"));
            return (await gateway.SeriesAsync()).Length;
        }

        Assert.Equal(await SeriesAfter(2), await SeriesAfter(100));
        Assert.Equal(102, await gateway.MetricAsync("gateway_requests_total", "outcome=\"unknown_key\",route=\"all\""));
    }

    [Fact]
    public async Task Prometheus_scrapes_the_gateway_and_accepts_the_shipped_rules_and_queries()
    {
        var (promtool, port, rules) = (Outside.Program("promtool"), Outside.FreePort(), Outside.InRepository("deploy/monitoring/prometheus-rules.yaml"));
        var gateway = await StartAsync();
        await gateway.StatusAsync(await gateway.CreateAsync());
        await new Child("sh", ["-c", $"'{promtool}' check metrics < '{Write("metrics.txt", (await Http.GetAsync($"{gateway.Internal}/metrics")).Body)}'"], Folder).EndAsync();
        await new Child(promtool, ["check", "rules", rules], Folder).EndAsync();

        var config = Write("prometheus.yaml", $$"""{"rule_files":["{{rules}}"],"scrape_configs":[{"job_name":"gateway","scrape_interval":"1s","static_configs":[{"targets":["{{new Uri(gateway.Internal).Authority}}"]}]}]}""");
        Own(new Child(Outside.Program("prometheus"), [$"--config.file={config}", $"--web.listen-address=127.0.0.1:{port}", $"--storage.tsdb.path={NewFolder()}"], Folder));
        await Wait.ForPortAsync(port);
        Task<Reply> Query(string query) => Http.GetAsync($"http://127.0.0.1:{port}/api/v1/query?query={Uri.EscapeDataString(query)}");
        await Wait.UntilAsync(async () => (await Query("gateway_requests_total")).Body.Contains("\"route\":\"all\"", StringComparison.Ordinal));

        var panels = JsonNode.Parse(File.ReadAllText(Outside.InRepository("deploy/monitoring/grafana-dashboard.json")))!["panels"]!.AsArray();
        string[] queries = [.. panels.SelectMany(panel => panel!["targets"]!.AsArray()).Select(target => ((string)target!["expr"]!).Replace("$__rate_interval", "1m"))];
        foreach (var query in queries)
        {
            Assert.Contains("gateway_", query);
            (await Query(query)).Expect(200);
        }

        var documented = File.ReadAllText(Outside.InRepository("docs/observability.md"));
        foreach (var name in Regex.Matches(string.Join(' ', [.. queries, File.ReadAllText(rules)]), @"(?<![""|])gateway_\w+").Select(match => match.Value).Distinct())
        {
            Assert.True((await Query(name)).Json["data"]!["result"]!.AsArray().Count > 0, $"There is no metric {name}");
            Assert.Contains(Regex.Replace(name, "_(bucket|count)$", ""), documented);
        }
    }
}
