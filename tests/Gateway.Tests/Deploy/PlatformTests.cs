using System.Net;
using System.Text;
using Gateway.Usage;
using Microsoft.Extensions.Logging.Abstractions;

namespace Gateway.Tests.Deploy;

/// <summary>What platforms and their tools expect of a node.</summary>
public class PlatformTests : Scene
{
    [Fact]
    public async Task Sidecar_is_ready_only_once_its_api_listens()
    {
        var port = Outside.FreePort();
        var example = Outside.InRepository("deploy/kubernetes/sidecar/appsettings.json");
        var gateway = Own(await TestGateway.StartAsync(example, Settings($"ReverseProxy:Clusters:api:Destinations:one:Address=http://127.0.0.1:{port}")));
        Assert.False(await gateway.IsReadyAsync());

        Own(await Backend.StartAsync(new IPEndPoint(IPAddress.Loopback, port)));

        Assert.True(await gateway.IsReadyAsync());
    }

    [Fact]
    public async Task Turning_the_telemetry_sdk_off_stops_only_the_export()
    {
        var collector = Own(await Backend.StartAsync());
        var settings = Settings([.. Usual(), "OTEL_SDK_DISABLED=true", $"OTEL_EXPORTER_OTLP_ENDPOINT={collector.Url}", "OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf"]);
        var gateway = await Served.OfAsync(Own(Child.Gateway(Folder, settings)), "");

        await Http.GetAsync($"{gateway.Proxy}/x");

        await Wait.UntilAsync(async () => (await Http.GetAsync($"{gateway.Internal}/metrics")).Body.Contains("missing_key"));
        await gateway.StopAsync();
        Assert.Equal(0, collector.Requests);
    }

    [Fact]
    public async Task Openapi_document_has_a_plain_server_url_a_numeric_limit_and_a_required_name()
    {
        var gateway = await StartAsync();

        var document = (await Http.GetAsync($"{gateway.Admin}/openapi.json")).Json;

        var keys = document["paths"]!["/api/keys"]!;
        Assert.Equal(gateway.Admin, (string?)document["servers"]![0]!["url"]);
        Assert.Equal("integer", (string?)keys["get"]!["parameters"]!.AsArray().Single(parameter => (string?)parameter!["name"] == "limit")!["schema"]!["type"]);
        Assert.Equal("name", (string?)keys["post"]!["requestBody"]!["content"]!["application/json"]!["schema"]!["required"]![0]);
    }

    [Fact]
    public void Geography_file_of_ipv4_alone_places_no_ipv6_client()
    {
        // One node, whose two branches both lead to the country DE.
        static byte[] Text(string text) => [(byte)(0x40 | text.Length), .. Encoding.ASCII.GetBytes(text)];
        static byte[] Number(string name, byte value) => [.. Text(name), 0xA1, value];
        byte[] file =
        [
            0, 0, 17, 0, 0, 17, .. new byte[16], 0xE1, .. Text("country"), 0xE1, .. Text("iso_code"), .. Text("DE"),
            0xAB, 0xCD, 0xEF, .. "MaxMind.com"u8, 0xE9, .. Text("node_count"), 0xC1, 1, .. Number("record_size", 24), .. Number("ip_version", 4),
            .. Number("binary_format_major_version", 2), .. Number("binary_format_minor_version", 0), .. Text("build_epoch"), 0x01, 0x02, 1,
            .. Text("database_type"), .. Text("Test"), .. Text("languages"), 0x00, 0x04, .. Text("description"), 0xE0,
        ];
        File.WriteAllBytes(Path.Combine(Folder, "v4.mmdb"), file);
        var geography = new Geography(NullLogger<Geography>.Instance);
        geography.Refresh(new GeoSettings { Database = Path.Combine(Folder, "v4.mmdb") });

        Assert.Equal("DE", geography.Locate(IPAddress.Parse("203.0.113.7"), null)?.Country);
        Assert.Null(geography.Locate(IPAddress.Parse("2001:db8::7"), null));
    }
}
