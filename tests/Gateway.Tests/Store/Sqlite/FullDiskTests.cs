namespace Gateway.Tests.Store.Sqlite;

[Collection<Alone>]
public class FullDiskTests : Scene
{
    [Fact]
    public async Task Change_on_a_full_disk_names_the_cause_has_no_effect_and_works_once_there_is_space()
    {
        var volume = await Volume.InMemoryAsync(this, megabytes: 4);
        var gateway = await StartOnAsync(volume);
        var key = await gateway.CreateAsync();
        var uncached = await gateway.CreateAsync();
        var filler = volume.Fill();

        var refused = await gateway.ApiAsync("DELETE", $"/api/keys/{key.Id}");

        Assert.Contains("the disk is full. Nothing was changed", refused.Expect(503).Body);
        Assert.Equal(3, (await gateway.ApiAsync("GET", "/api/audit")).Items.Count);
        Assert.Equal(200, await gateway.StatusAsync(key));
        Assert.Equal(200, await gateway.StatusAsync(uncached));
        Assert.Equal(1, gateway.Logged("keys.db: the disk is full"));
        Assert.InRange(await gateway.MetricAsync("gateway_store_errors_total"), 1, 100);
        await Wait.UntilAsync(() => gateway.Logged("activity.db: the disk is full") == 1);

        File.Delete(filler);
        await gateway.RevokeAsync(key);

        Assert.Equal(401, await gateway.StatusAsync(key));
        await Wait.UntilAsync(async () => (int?)(await gateway.ApiAsync("GET", $"/api/keys/{uncached.Id}/usage")).Json["total"] == 1);
    }

    [Fact]
    public async Task Gateway_starts_on_a_full_disk_and_serves_its_keys()
    {
        var volume = await Volume.InMemoryAsync(this, megabytes: 4);
        var first = await StartOnAsync(volume);
        var key = await first.CreateAsync(new { rate_limit = "3/1h" });
        Assert.Equal(200, await first.StatusAsync(key));
        await first.DisposeAsync();
        var filler = volume.Fill();

        var second = await StartOnAsync(volume);

        Assert.Equal(200, await second.StatusAsync(key));
        Assert.Equal(0, second.Logged("damaged"));

        // The count from before the restart is added once it can be read.
        File.Delete(filler);
        await second.DisposeAsync();
        var third = await StartOnAsync(volume);
        Assert.Equal("0", (await third.GetAsync("/x", key.Bearer)).Header("X-RateLimit-Remaining"));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Customer_with_a_quota_is_served_on_a_full_disk_and_billed_once_there_is_space(bool afterRestart)
    {
        const string Quota = "Gateway:RateLimits:Plans:default:Quota=73/month";
        var volume = await Volume.InMemoryAsync(this, megabytes: 4);
        var first = await StartOnAsync(volume, Quota);
        var key = await first.CreateAsync(new { owner = "acme" });
        var other = await first.CreateAsync(new { owner = "globex" });
        var boss = await first.OperatorAsync();
        await Figures.ServeAsync(() => first.StatusAsync(key), 3);
        await first.DisposeAsync();
        var filler = afterRestart ? volume.Fill() : null;
        var gateway = await StartOnAsync(volume, Quota);
        filler ??= volume.Fill();
        await gateway.StatusAsync(other);
        await Wait.UntilAsync(() => gateway.Logged("billing.db: the disk is full") == 1);

        var served = await Figures.ServeAsync(() => gateway.StatusAsync(key), 75);

        Assert.Equal(70, served);
        (await gateway.ApiAsync("GET", "/api/keys", caller: boss)).Expect(200);
        await Wait.UntilAsync(async () => await gateway.MetricAsync("gateway_billing_pending_units") == 71);
        File.Delete(filler);
        await Wait.UntilAsync(async () => await gateway.BilledAsync() == 73);
    }

    private Task<TestGateway> StartOnAsync(Volume volume, params string[] changes) => StartAsync([$"Gateway:DataDirectory={volume.Path}/data", .. changes]);
}
