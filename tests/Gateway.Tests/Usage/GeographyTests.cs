using System.Text;

namespace Gateway.Tests.Usage;

public class GeographyTests : Scene
{
    [Theory]
    [InlineData("GeoIP2-City-Test.mmdb", "SE Linköping", "JP ")]
    [InlineData("GeoIP2-Country-Test.mmdb", "SE ", "JP ")]
    [InlineData("GeoLite2-ASN-Test.mmdb", " ", " ")]
    public async Task Addresses_are_placed_as_far_as_the_database_goes(string database, string inSweden, string inJapan)
    {
        var gateway = await StartAsync($"Gateway:Geo:Database={Outside.GeoDatabase(database)}");
        Assert.Equal([inSweden, inJapan, " "], await Task.WhenAll(PlaceAsync(gateway, "89.160.20.112"), PlaceAsync(gateway, "2001:218::1"), PlaceAsync(gateway, "192.0.2.1")));
    }

    [Fact]
    public async Task Flat_layout_is_read_and_a_changed_file_is_taken_up_unless_it_is_broken()
    {
        var file = Path.Combine(Folder, "countries.mmdb");
        File.WriteAllBytes(file, WholeWorldIn("FR"));
        var gateway = await StartAsync($"Gateway:Geo:Database={file}");
        Assert.Equal("FR ", await PlaceAsync(gateway, "192.0.2.1"));

        File.WriteAllText(file, "half a download");
        await Wait.UntilAsync(() => gateway.Logged("Cannot read the geography database") > 0);
        Assert.Equal("FR ", await PlaceAsync(gateway, "192.0.2.2"));

        File.WriteAllBytes(file, WholeWorldIn("NZ"));
        await Wait.UntilAsync(async () => await PlaceAsync(gateway, "192.0.2.1") == "NZ ");
    }

    [Theory]
    [InlineData("127.0.0.1", "DE ")]
    [InlineData("10.0.0.1", " ")]
    public async Task Country_header_is_believed_only_from_a_trusted_proxy(string trusted, string place) =>
        Assert.Equal(place, await PlaceAsync(await StartAsync("Gateway:Geo:CountryHeader=CF-IPCountry", $"Gateway:TrustedProxies={trusted}"), "192.0.2.1"));

    private static async Task<string> PlaceAsync(TestGateway gateway, string address)
    {
        var key = await gateway.CreateAsync();
        (await gateway.GetAsync("/x", key.Bearer, $"X-Forwarded-For: {address}", "CF-IPCountry: de")).Expect(200);
        JsonArray uses = [];
        await Wait.UntilAsync(async () => (uses = (await gateway.ApiAsync("GET", $"/api/keys/{key.Id}/ips")).Items).Count > 0);
        return $"{uses[0]!["country"]} {uses[0]!["city"]}";
    }

    /// <summary>An MMDB file of one node, both of whose branches lead to one record with a top-level country_code.</summary>
    private static byte[] WholeWorldIn(string country)
    {
        static byte[] Text(string text) => [(byte)(0x40 | text.Length), .. Encoding.ASCII.GetBytes(text)];
        static byte[] Number(string name, byte value) => [.. Text(name), 0xA1, value];
        return
        [
            0, 0, 17, 0, 0, 17, .. new byte[16], 0xE1, .. Text("country_code"), .. Text(country),
            0xAB, 0xCD, 0xEF, .. "MaxMind.com"u8, 0xE9, .. Text("node_count"), 0xC1, 1, .. Number("record_size", 24), .. Number("ip_version", 4),
            .. Number("binary_format_major_version", 2), .. Number("binary_format_minor_version", 0), .. Text("build_epoch"), 0x01, 0x02, 1,
            .. Text("database_type"), .. Text("flat"), .. Text("languages"), 0x00, 0x04, .. Text("description"), 0xE0,
        ];
    }
}
