using Gateway.Dashboard;
using Gateway.Keys;
using Gateway.Outcomes;
using Gateway.Traffic;
using Gateway.Usage;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace Gateway.Tests.Traffic;

[Collection<Alone>]
public class TrafficTests(SharedRedis redis) : Scene
{
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Usage_tells_a_backends_errors_from_its_successes_and_failures_say_why(bool onRedis)
    {
        var backend = Own(await Backend.ServeAsync(app => app.Run(context => Results.StatusCode(int.Parse(context.Request.Path.Value![1..])).ExecuteAsync(context)), builder => builder.Services.AddLogging()));
        var gateway = await StartAsync(onRedis ? await redis.ClusterAsync() : "ConnectionStrings:Redis=", Destination(backend.Urls.First()));
        var key = await gateway.CreateAsync(new { owner = "acme", scope = "READ", rate_limit = "4/1h" });
        var last = await gateway.GetAsync("/api/billing/x", key.Bearer);
        foreach (var status in new[] { 200, 302, 404, 500, 200 })
        {
            await Task.Delay(5);
            last = await gateway.GetAsync($"/{status}?secret=1&token={key.Token}");
        }

        await Wait.UntilAsync(async () => (await gateway.ApiAsync("GET", $"/api/keys/{key.Id}/failures")).Items.Count == 4);
        var failures = (await gateway.ApiAsync("GET", $"/api/keys/{key.Id}/failures")).Items;
        Assert.Equal(
            ["/200 429 rate_limited key", "/500 500 ok ", "/404 404 ok ", "/api/billing/x 403 insufficient_scope "],
            failures.Select(failure => $"{failure!["path"]} {failure["status"]} {failure["outcome"]} {failure["limit"]}"));
        Assert.Equal(last.Header("X-Request-Id"), (string?)failures[0]!["request_id"]);
        foreach (var path in new[] { "/api/usage?range=1h", "/api/usage?owner=acme&range=30d", $"/api/keys/{key.Id}/usage" })
        {
            await Wait.UntilAsync(async () => (await gateway.ApiAsync("GET", path)).Json["by_route"]!.ToJsonString() == """{"all":5,"billing":1}""");
            Assert.Equal("""{"2xx":1,"3xx":1,"4xx":1,"5xx":1}""", (await gateway.ApiAsync("GET", path)).Json["by_status"]!.ToJsonString());
        }

        Assert.Equal(0.25, (double)(await gateway.ApiAsync("GET", "/api/usage")).Json["routes"]![0]!["error_share"]!);
        (await gateway.ApiAsync("GET", "/api/usage?from=2031-03-01")).Expect(400);
        (await gateway.ApiAsync("GET", $"/api/keys/{key.Id}/usage?owner=acme")).Expect(400);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Flood_of_failures_leaves_fifty_short_ones(bool onRedis)
    {
        var gateway = await StartAsync(await redis.OrEmbeddedAsync(onRedis));
        var key = await gateway.CreateAsync(new { scope = "READ" });
        var end = DateTime.UtcNow.AddSeconds(2.5);

        await Http.PressAsync(2, _ => gateway.GetAsync($"/api/billing/{new string('a', 4000)}", key.Bearer), () => DateTime.UtcNow > end);

        await Wait.UntilAsync(async () => (await gateway.ApiAsync("GET", $"/api/keys/{key.Id}/failures")).Items.Count >= 50);
        var failures = (await gateway.ApiAsync("GET", $"/api/keys/{key.Id}/failures")).Items;
        Assert.Equal(50, failures.Count);
        Assert.All(failures, failure => Assert.Equal(256, ((string)failure!["path"]!).Length));
    }

    [Fact]
    public async Task Wrong_secrets_for_a_keys_id_show_in_neither_its_routes_nor_its_failures()
    {
        var gateway = await StartAsync();
        var key = await gateway.CreateAsync(new { scope = "READ" });
        (await gateway.GetAsync("/api/billing/x", key.Bearer)).Expect(403);

        for (var guess = 0; guess < 60; guess++)
        {
            (await gateway.GetAsync("/x", Http.Bearer($"zlk_live_{key.Id}.{new string('A', 43)}"))).Expect(401);
        }

        await gateway.DisposeAsync();
        var restarted = await StartAsync();
        Assert.Equal("""{"billing":1}""", (await restarted.ApiAsync("GET", $"/api/keys/{key.Id}/usage")).Json["by_route"]!.ToJsonString());
        Assert.Equal(403, (int)Assert.Single((await restarted.ApiAsync("GET", $"/api/keys/{key.Id}/failures")).Items)!["status"]!);
    }

    [Fact]
    public void No_two_series_of_a_chart_have_one_colour()
    {
        var outcomes = Enum.GetValues<Outcome>().ToDictionary(outcome => outcome.Name(), _ => 10L);
        var point = new UsagePoint(default, outcomes.Values.Sum(), outcomes) { ByStatus = Measures.Statuses.ToDictionary(status => status, _ => 2L) };

        var series = Chart.Of(new UsageReport(point.Total, outcomes, [point]));

        Assert.Distinct(series.Select(each => each.Colour));
        Assert.Equal(point.Total, series.Sum(each => each.Total));
    }
}
