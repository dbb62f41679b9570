using System.Text.RegularExpressions;
using Microsoft.AspNetCore.WebUtilities;
using Microsoft.Extensions.DependencyInjection;

namespace Gateway.Tests.Manual;

/// <summary>Sends each request of docs/api.md in turn, at the time that the page shows.</summary>
public class ApiPageTests : Scene
{
    private const string FromTheClient = "X-Forwarded-For: 203.0.113.7";

    private static readonly Example[] Examples = [.. ManualPage.Blocks("api.md", "http").Select(Example.Parse)];

    [Fact]
    public async Task Each_request_gets_the_reply_that_is_shown()
    {
        var gateway = await StartAsOnThePageAsync();
        var replies = new ShownReplies();
        TestKey? key = null;

        foreach (var example in Examples)
        {
            var reply = await SendUntilShownAsync(gateway, example, replies);
            if (example is { Method: "POST", Target: "/api/keys" })
            {
                key = TestKey.Of(reply.Json);
            }

            await DoWhatThePageSupposesAfterAsync(example, gateway, key);
        }
    }

    [Fact]
    public async Task Every_call_has_an_example()
    {
        var paths = (await Http.GetAsync($"{(await StartAsync()).Admin}/openapi.json")).Json["paths"]!.AsObject();

        // The last that fits is the most exact, as /api/keys/export is beside /api/keys/{id}.
        var calls = paths.OrderByDescending(path => path.Key.Count('{'))
            .SelectMany(path => path.Value!.AsObject().Select(call => $"{call.Key.ToUpperInvariant()} {path.Key}")).ToArray();
        var shown = Examples.Select(example => calls.Last(call => Regex.IsMatch($"{example.Method} {example.Target}", $@"^{Regex.Replace(call, "{.*?}", "[^/?]+")}(\?|$)")));

        Assert.Empty(calls.Except(shown));
    }

    private static async Task DoWhatThePageSupposesAfterAsync(Example example, TestGateway gateway, TestKey? key)
    {
        if (example is { Method: "GET", Target: "/api/whoami" })
        {
            await gateway.GetAsync("/orders", key!.Bearer, FromTheClient);
            await gateway.GetAsync("/orders", key.Bearer, FromTheClient);
            await Http.SendAsync("POST", $"{gateway.Proxy}/orders", "", key.Bearer, FromTheClient);
            await gateway.GetAsync("/legacy", "X-Forwarded-For: 198.51.100.2");
            await Wait.UntilAsync(async () => (int?)(await gateway.ApiAsync("GET", "/api/owners/acme/usage")).Json["units"] == 2);
        }

        if (example.Method == "DELETE" && example.Target.StartsWith("/api/keys/", StringComparison.Ordinal))
        {
            await gateway.GetAsync("/orders", key!.Bearer, FromTheClient);
        }
    }

    // Counts and alerts come a moment after their requests, so a GET is asked again.
    private static async Task<Reply> SendUntilShownAsync(TestGateway gateway, Example example, ShownReplies replies)
    {
        var end = DateTime.UtcNow + Wait.Patience;
        while (true)
        {
            var reply = await gateway.ApiAsync(example.Method, replies.WithRealValues(example.Target), example.Body);
            if (example.Status == $"{reply.Status} {ReasonPhrases.GetReasonPhrase(reply.Status)}" && replies.Match(example.Reply, reply.Body))
            {
                return reply;
            }

            Assert.True(example.Method == "GET" && DateTime.UtcNow < end, $"{example.Method} {example.Target} got {reply.Status} {reply.Body}");
            await Task.Delay(100);
        }
    }

    private async Task<TestGateway> StartAsOnThePageAsync()
    {
        var clock = new SetClock { Now = new DateTimeOffset(2031, 3, 3, 9, 15, 0, TimeSpan.Zero) };
        var settings = Settings(
        [
            "Gateway:TrustedProxies=127.0.0.1", "Gateway:RateLimits:Plans:pro:Quota=10000/month", "Gateway:Dashboard:Url=https://keys.example.com",
            Destination(Backend.Url), .. Route("orders", "/orders"), .. Route("legacy", "/legacy", "Metadata:Enforcement=Observe"),
        ]);
        var gateway = Own(await TestGateway.StartAsync(null, settings, services => services.AddSingleton<TimeProvider>(clock)));
        var first = await gateway.ApiAsync("POST", "/api/usage/batches");
        await gateway.ApiAsync("POST", $"/api/usage/batches/{first.Json["id"]}/ack");
        return gateway;
    }

    private sealed record Example(string Method, string Target, string? Body, string Status, string Reply)
    {
        public static Example Parse(string block)
        {
            var halves = block.Split("\n\n", 2);
            var request = halves[0].Split('\n', 2);
            var reply = halves[1].Split('\n', 2);
            return new Example(request[0].Split(' ')[0], request[0].Split(' ')[1], request.ElementAtOrDefault(1), reply[0], reply[1]);
        }
    }
}
