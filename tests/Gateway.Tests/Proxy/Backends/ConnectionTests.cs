using System.Net;
using System.Net.Sockets;
using System.Text;

namespace Gateway.Tests.Proxy.Backends;

public class ConnectionTests : Scene
{
    private const string InOrder = "ReverseProxy:Clusters:echo:LoadBalancingPolicy=FirstAlphabetical";
    private const string Impatient = "Gateway:Backends:ConnectTimeout=1s";

    [Theory]
    [InlineData("http")]
    [InlineData("https")]
    public async Task Destination_that_answers_no_SYN_is_passed_over_by_every_request_that_waits_for_it(string scheme)
    {
        var silent = Own(new SilentPort());
        var gateway = await StartAsync(InOrder, Impatient, Destination($"{scheme}://{silent.Authority}", "gone"));

        // Forty timeouts in turn would outlast the test's patience.
        var replies = await Task.WhenAll(Enumerable.Range(0, 40).Select(_ => Http.SendAsync("POST", $"{gateway.Proxy}/public/x", "body")));

        Assert.All(replies, reply => Assert.Equal(4, (int?)reply.Expect(200).Json["length"]));
        Assert.Equal(40, Backend.Requests);
        var line = await gateway.LineOfAsync(replies[0]);
        Assert.Equal("one 2", $"{line["destination"]} {line["attempts"]}");
    }

    [Fact]
    public async Task Handshake_that_stalls_counts_as_no_connection()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        var gateway = await StartAsync(InOrder, Impatient, Destination($"https://{listener.LocalEndpoint}", "frozen"));

        (await gateway.GetAsync("/public/x")).Expect(200);
    }

    [Fact]
    public async Task With_no_other_destination_it_is_a_502_and_is_not_billed()
    {
        var gateway = await StartAsync(Impatient, Destination($"http://{Own(new SilentPort()).Authority}"), "Gateway:Backends:Retries=0");

        var reply = await gateway.GetAsync("/x", (await gateway.CreateAsync(new { owner = "acme" })).Bearer);

        Assert.Null((await gateway.LineOfAsync(reply.Expect(502)))["units"]);
    }

    [Theory]
    [InlineData("HTTP/1.1 413 Content Too Large\r\nContent-Length: 7\r\nConnection: close\r\n\r\ntoo big", 413)]
    [InlineData("HTTP/1.1 413 Content Too Large\r\nContent-Length: 7\r\n\r\ntoo big", 413)]
    [InlineData("", 502)]
    public async Task Answer_to_an_upload_that_the_backend_did_not_read_reaches_the_client(string answer, int status)
    {
        Outside.Require(OperatingSystem.IsLinux(), "other systems drop what came before a reset");
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        var gateway = await StartAsync(Destination($"http://{listener.LocalEndpoint}"));
        var body = new string('a', 8 << 20);

        for (var upload = 0; upload < 10; upload++)
        {
            var answering = AnswerAndCloseAsync(listener, answer);
            var reply = await Http.SendAsync("POST", $"{gateway.Proxy}/public/x", body);
            await answering;

            Assert.Equal(status == 413, reply.Expect(status).Body == "too big");
        }
    }

    [Fact]
    public async Task Backend_that_answers_only_500s_fires_the_shipped_alert()
    {
        var promtool = Outside.Program("promtool");
        var failing = Own(new RawBackend(_ => "HTTP/1.1 500 Oops\r\nContent-Length: 0\r\n\r\n"));
        var gateway = await StartAsync(Destination(failing.Url));
        await gateway.LineOfAsync((await gateway.GetAsync("/public/x")).Expect(500));

        // The gateway's own series, each going on as it began.
        var series = from line in await gateway.SeriesAsync()
                     where line.StartsWith("gateway_requests_total", StringComparison.Ordinal) || line.StartsWith("gateway_backend_replies", StringComparison.Ordinal)
                     select new { series = line[..(line.IndexOf('}') + 1)], values = "0+60x20" };
        var test = new
        {
            rule_files = new[] { Outside.InRepository("deploy/monitoring/prometheus-rules.yaml") },
            tests = new[]
            {
                new
                {
                    input_series = series,
                    interval = "1m",
                    promql_expr_test = new[]
                    {
                        new { expr = """count(ALERTS{alertname="GatewayBackendFailing",alertstate="firing",route="public"})""", eval_time = "15m", exp_samples = new[] { new { labels = "{}", value = 1 } } },
                    },
                },
            },
        };

        Assert.Equal(1, await gateway.MetricAsync("gateway_backend_replies_total", "route=\"public\",status_class=\"5xx\""));
        await new Child(promtool, ["test", "rules", Write("rules-test.yaml", System.Text.Json.JsonSerializer.Serialize(test))], Folder).EndAsync();
    }

    private static async Task AnswerAndCloseAsync(TcpListener listener, string answer)
    {
        using var connection = await listener.AcceptSocketAsync();
        await connection.ReceiveAsync(new byte[1000]);
        await connection.SendAsync(Encoding.ASCII.GetBytes(answer));
    }
}
