using System.Net.Sockets;
using System.Text;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Server.Kestrel.Core;

namespace Gateway.Tests.Billing;

/// <summary>Which requests are billed, as the access log says of each.</summary>
public class BilledRequestTests : Scene
{
    private const int Clients = 50;

    private int _arrived;

    [Fact]
    public async Task Log_has_units_only_on_a_billed_request()
    {
        var gateway = await StartAsync(Route("dear", "/dear", "Metadata:Cost=5"));
        var key = await gateway.CreateAsync();

        var served = await gateway.LineOfAsync(await gateway.GetAsync("/dear", key.Bearer));
        var failed = await gateway.LineOfAsync(await gateway.GetAsync("/broken", key.Bearer));

        Assert.Equal(5, (int?)served["units"]);
        Assert.Null(failed["units"]);
    }

    [Fact]
    public async Task Clients_that_give_up_on_a_backend_which_accepts_no_connection_are_not_billed()
    {
        var silent = Own(new SilentPort());
        var gateway = await StartAsync(Destination($"http://{silent.Authority}"), "Gateway:RateLimits:Plans:default:Quota=1000/month");
        var key = await gateway.CreateAsync(new { owner = "acme" });

        var lines = await HangUpAsync(gateway, $"GET /x HTTP/1.1\r\nHost: a\r\n{key.Bearer}\r\n\r\n", () => Task.Delay(TimeSpan.FromSeconds(2)));

        Assert.All(lines, line => Assert.Equal("client_closed", (string?)line["outcome"]));
        Assert.All(lines, line => Assert.Null(line["units"]));
    }

    [Theory]
    [InlineData("Content-Length: 0\r\n\r\n", false, false)]
    [InlineData("Content-Length: 0\r\n\r\n", true, false)]
    [InlineData("Content-Length: 900\r\n\r\npart", false, false)]
    [InlineData("Content-Length: 900\r\n\r\npart", true, false)]
    [InlineData("Content-Length: 900\r\n\r\npart", false, true)]
    [InlineData("Transfer-Encoding: chunked\r\n\r\n4\r\npart\r\n", false, false)]
    [InlineData("Transfer-Encoding: chunked\r\n\r\n4\r\npart\r\n", false, true)]
    public async Task Client_that_hangs_up_once_the_backend_has_its_request_is_always_billed(string body, bool overHttp2, bool withTimeout)
    {
        string[] http2 = ["ReverseProxy:Clusters:echo:HttpRequest:Version=2", "ReverseProxy:Clusters:echo:HttpRequest:VersionPolicy=RequestVersionExact"];
        string[] timeout = ["ReverseProxy:Routes:all:Timeout=00:01:00"];
        var gateway = await StartAsync([await SilentBackendAsync(overHttp2), .. overHttp2 ? http2 : [], .. withTimeout ? timeout : []]);
        var key = await gateway.CreateAsync();

        var lines = await HangUpAsync(gateway, $"POST /x HTTP/1.1\r\nHost: a\r\n{key.Bearer}\r\n{body}", () => Wait.UntilAsync(() => _arrived == Clients));

        Assert.All(lines, line => Assert.Equal("client_closed", (string?)line["outcome"]));
        Assert.All(lines, line => Assert.Equal(1, (int?)line["units"]));
    }

    [Fact]
    public async Task Request_that_the_gateway_ends_before_a_reply_is_not_billed()
    {
        var gateway = await StartAsync(await SilentBackendAsync(overHttp2: false));
        var key = await gateway.CreateAsync();
        var request = gateway.StatusAsync(key);
        await Wait.UntilAsync(() => _arrived == 1);

        await gateway.RevokeAsync(key);

        await Assert.ThrowsAsync<HttpRequestException>(() => request);
        await Wait.UntilAsync(() => ProxiedLines(gateway).Length > 0);
        Assert.Equal("stream_closed", (string?)ProxiedLines(gateway)[0]["outcome"]);
        Assert.Null(ProxiedLines(gateway)[0]["units"]);
    }

    [Fact]
    public async Task Malformed_body_gets_400_and_is_not_billed()
    {
        var gateway = await StartAsync(await SilentBackendAsync(overHttp2: false));
        var key = await gateway.CreateAsync();

        var reply = await Http.RawAsync(gateway.Proxy, $"POST /x HTTP/1.1\r\nHost: a\r\n{key.Bearer}\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n", until: "\r\n");

        Assert.StartsWith("HTTP/1.1 400", reply);
        await Wait.UntilAsync(() => ProxiedLines(gateway).Length > 0);
        Assert.Null(ProxiedLines(gateway)[0]["units"]);
    }

    private static JsonNode[] ProxiedLines(TestGateway gateway) =>
        [.. gateway.AccessLines.Select(line => JsonNode.Parse(line)!).Where(line => (string?)line["listener"] == "proxy")];

    // Half of the clients close in order, and half reset their connections.
    private static async Task<JsonNode[]> HangUpAsync(TestGateway gateway, string request, Func<Task> patience)
    {
        TcpClient[] clients = [.. Enumerable.Range(0, Clients).Select(_ => new TcpClient("127.0.0.1", new Uri(gateway.Proxy).Port))];
        foreach (var (number, client) in clients.Index())
        {
            client.LingerState = new LingerOption(enable: number % 2 == 0, seconds: 0);
            await client.Client.SendAsync(Encoding.ASCII.GetBytes(request));
        }

        await patience();
        Array.ForEach(clients, client => client.Client.Dispose());
        await Wait.UntilAsync(() => ProxiedLines(gateway).Length == Clients);
        return ProxiedLines(gateway);
    }

    private async Task<string> SilentBackendAsync(bool overHttp2)
    {
        var backend = await Backend.ServeAsync(
            app => app.Run(context =>
            {
                Interlocked.Increment(ref _arrived);
                return Task.Delay(Wait.Patience, context.RequestAborted);
            }),
            listen: options => options.Protocols = overHttp2 ? HttpProtocols.Http2 : HttpProtocols.Http1);
        return Destination(Own(backend).Urls.First());
    }
}
