using System.Diagnostics.Metrics;
using System.IO.Pipelines;
using Gateway.Telemetry;
using Microsoft.Extensions.DependencyInjection;

namespace Gateway.Tests.Telemetry;

public class AccessLogTests : Scene
{
    [Fact]
    public async Task Request_cannot_forge_a_line()
    {
        var gateway = await StartAsync();
        await Http.RawAsync(gateway.Proxy, "GET /public/\"},{\"a\":\"\\%0a%0d?b=%0a\u001b[31m\"} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n");
        await gateway.GetAsync($"/public/x?a=%0a%1b{(await gateway.OperatorAsync()).Token}%0a&b=%0a{new string('b', 5000)}");
        await gateway.LineOfAsync(await gateway.GetAsync($"/x%0a%1b/{(await gateway.OperatorAsync()).Token}"));

        Assert.Equal(3, gateway.AccessLines.Length);
        Assert.All(gateway.AccessLines, line => Assert.True(line.Length < 3000 && !line.Any(char.IsControl) && JsonNode.Parse(line)!["a"] is null));
    }

    [Fact]
    public async Task Stalled_output_blocks_no_request_and_what_is_dropped_is_counted()
    {
        var unread = new Pipe(new PipeOptions(pauseWriterThreshold: 1, resumeWriterThreshold: 1));
        var gateway = Own(await TestGateway.StartAsync(null, Settings(Usual()), services => services.AddSingleton(provider => new AccessLog(unread.Writer.AsStream(), provider.GetRequiredService<Meter>()))));
        var left = 3000;
        await Http.PressAsync(4, async _ => (await gateway.GetAsync($"/{new string('a', 2000)}")).Expect(401), () => Interlocked.Decrement(ref left) < 0);

        Assert.InRange(await gateway.MetricAsync("gateway_access_log_dropped_total"), 1, 3000);
        await unread.Reader.CompleteAsync();
    }
}
