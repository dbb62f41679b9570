namespace Gateway.Tests.Alerts;

public class DetectionTests(SharedRedis redis) : Scene
{
    private const string London = "81.2.69.142";
    private const string Boxford = "2.125.160.216";
    private const string Changchun = "175.16.199.1";
    private const string Milton = "216.160.83.56";

    private static string Cities => $"Gateway:Geo:Database={Outside.GeoDatabase("GeoIP2-City-Test.mmdb")}";

    [Fact]
    public async Task London_then_changchun_raises_each_alert_once_however_many_nodes_see_it()
    {
        var nodes = await StartManyAsync(3, await redis.StandaloneAsync(), Cities);
        var key = await nodes[0].CreateAsync();
        foreach (var address in new[] { London, Changchun })
        {
            await Task.WhenAll(nodes.Select(node => node.GetAsync("/x", key.Bearer, $"X-Forwarded-For: {address}")));
            await Wait.UntilAsync(async () => (await nodes[0].ApiAsync("GET", $"/api/keys/{key.Id}/ips")).Items.Any(use => (string?)use!["ip"] == address && (int)use["requests"]! == 3));
        }

        // A node that stops has examined all that it saw.
        await Task.WhenAll(nodes.Select(node => node.DisposeAsync().AsTask()));
        var alerts = (await (await StartAsync(await redis.StandaloneAsync())).ApiAsync("GET", "/api/alerts")).Items.OrderBy(alert => (string?)alert!["kind"]).ToArray();
        Assert.Equal(["impossible_travel", "new_country"], alerts.Select(alert => (string?)alert!["kind"]));
        Assert.Matches(@"London, GB and from Changchun, CN \(175\.16\.199\.1\), 8,\d{3} km away, within 1 min", (string?)alerts[0]!["message"]);
        Assert.Equal("The key was used from Changchun, CN (175.16.199.1). Until now it was used only from GB.", (string?)alerts[1]!["message"]);
        Assert.Equal(2, nodes.Sum(node => node.Logged($"for key {key.Id}")));
    }

    [Theory]
    [InlineData(Boxford, 1)]
    [InlineData(Changchun, 12 * 60, "new_country")]
    [InlineData(Changchun, 6 * 60, "impossible_travel", "new_country")]
    public async Task Nearby_town_is_no_new_country_and_a_flight_is_no_impossible_travel(string next, int minutesLater, params string[] kinds)
    {
        var simulation = await Simulation.StartAsync(this, Cities);
        var key = await simulation.KeyAsync();
        simulation.Use(key, London);
        await simulation.PassAsync(minutesLater);
        simulation.Use(key, next);
        await simulation.PassAsync();
        Assert.Equal(kinds, await simulation.KindsAsync());
    }

    [Theory]
    [InlineData(5, 400)]
    [InlineData(1, 2001, "traffic_spike")]
    [InlineData(25, 1)]
    [InlineData(26, 1, "ip_spread")]
    public async Task Volume_is_judged_against_the_keys_own_busiest_hour(int addresses, int requestsFromEach, params string[] kinds)
    {
        var simulation = await Simulation.StartAsync(this);
        var key = await simulation.KeyAsync();
        foreach (var (count, each) in new[] { (5, 40), (2, 10), (5, 30), (addresses, requestsFromEach) })
        {
            Enumerable.Range(1, count).ToList().ForEach(n => simulation.Use(key, $"192.0.2.{n}", each));
            await simulation.PassAsync(60);
        }

        Assert.Equal(kinds, await simulation.KindsAsync());
    }

    [Fact]
    public async Task Refusals_raise_their_alerts_and_near_misses_do_not_and_no_alert_revokes()
    {
        var simulation = await Simulation.StartAsync(this);
        var gateway = simulation.Gateway;
        var (revoked, guessed) = (await gateway.CreateAsync(), await gateway.CreateAsync());
        var (fenced, expired) = (await gateway.CreateAsync(new { allowed_ips = (string[])["192.0.2.0/24"] }), await gateway.CreateAsync(new { expires_at = simulation.Clock.Now.AddMinutes(1) }));
        static TestKey Wrong(TestKey key) => key with { Token = key.Token.Replace(key.Secret, new string('A', 43), StringComparison.Ordinal) };
        await gateway.RevokeAsync(revoked);
        await simulation.PassAsync(2);

        foreach (var key in Enumerable.Repeat(Wrong(guessed), 9).Concat([Wrong(revoked), Wrong(fenced), expired]))
        {
            Assert.Equal(401, await gateway.StatusAsync(key));
        }

        await gateway.LineOfAsync((await gateway.GetAsync("/x", fenced.Bearer, "X-Forwarded-For: 192.0.2.255")).Expect(200));
        await simulation.PassAsync();
        Assert.Empty(await simulation.KindsAsync());

        foreach (var key in new[] { Wrong(guessed), revoked, fenced })
        {
            await gateway.LineOfAsync(await gateway.GetAsync("/x", key.Bearer));
        }

        await simulation.PassAsync();
        Assert.Equal([["wrong_secret"], ["revoked_key_used"], ["ip_not_allowed"]], await Task.WhenAll(new[] { guessed, revoked, fenced }.Select(key => simulation.KindsAsync(key.Id))));
        Assert.Equal((3, 200), (await gateway.MetricAsync("gateway_alerts_total"), await gateway.StatusAsync(guessed)));

        foreach (var (minutes, count) in new[] { (359, 1), (2, 2) })
        {
            await simulation.PassAsync(minutes);
            await gateway.LineOfAsync(await gateway.GetAsync("/x", revoked.Bearer));
            await simulation.PassAsync();
            Assert.Equal(count, (await simulation.KindsAsync(revoked.Id)).Length);
        }
    }

    [Fact]
    public async Task Ordinary_week_raises_nothing_once_each_workload_has_had_a_day()
    {
        var simulation = await Simulation.StartAsync(this, Cities);
        var (office, batch, regions) = (await simulation.KeyAsync("office"), await simulation.KeyAsync("batch"), await simulation.KeyAsync("regions"));
        var (phone, cloud) = (await simulation.KeyAsync("phone"), await simulation.KeyAsync("cloud"));
        var (random, learning) = (new Random(5), Array.Empty<string>());

        // From a Monday noon to the Tuesday noon eight days on, a quarter of an hour at a time.
        await simulation.PassAsync(12 * 60);
        for (var step = 1; step <= 8 * 96; step++)
        {
            var now = simulation.Clock.Now;
            simulation.Use(office, London, now is { Hour: >= 8 and < 18, DayOfWeek: not (DayOfWeek.Saturday or DayOfWeek.Sunday) } ? random.Next(100, 600) : 0);
            simulation.Use(batch, Milton, now.Hour == 2 ? random.Next(2000, 5000) : 1);
            simulation.Use(regions, London, random.Next(200, 400));
            simulation.Use(regions, Milton, random.Next(400));
            simulation.Use(phone, $"89.160.20.{random.Next(112, 256)}", now.Hour >= 7 ? random.Next(10) : 0);
            Enumerable.Range(0, random.Next(10, 30)).ToList().ForEach(_ => simulation.Use(cloud, $"198.18.{random.Next(256)}.{random.Next(256)}", 5));
            await simulation.PassAsync(15);
            learning = step == 96 ? await simulation.KindsAsync() : learning;
        }

        var all = await simulation.KindsAsync();
        Report($"{learning.Length} alerts on the first day ({string.Join(", ", learning)}), and {all.Length - learning.Length} in the week after.");
        Assert.Equal(["impossible_travel", "new_country", "traffic_spike"], learning);
        Assert.Equal(learning, all);
    }
}
