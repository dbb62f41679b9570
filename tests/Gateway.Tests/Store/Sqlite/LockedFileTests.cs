using Gateway.Store.Sqlite;

namespace Gateway.Tests.Store.Sqlite;

/// <summary>Another process holds a file's write lock, and goes on holding it until the test has its answers.</summary>
public class LockedFileTests : Scene
{
    [Theory]
    [InlineData("activity.db", 0)]
    [InlineData("billing.db", 1)]
    public async Task No_request_read_revoke_or_stop_waits_for_the_lock(string file, int unwritten)
    {
        var settings = Settings([.. Usual(), "Gateway:RateLimits:Plans:default:Quota=10/month", "Gateway:RateLimits:PerIp=1000/1h"]);
        var boss = await Child.BootstrapAsync(Child.GatewayCommand, Folder, settings);
        var gateway = await Served.OfAsync(Own(Child.Gateway(Folder, settings)), boss);
        var key = await gateway.CreateAsync(new { name = "First", owner = "acme" });
        using (var holder = new SqliteSession(Path.Combine(Folder, "data", file)))
        {
            await Wait.UntilAsync(() => File.Exists(Path.Combine(Folder, "data", $"{file}-wal")));
            holder.Run("BEGIN EXCLUSIVE");

            Assert.Equal(200, await gateway.StatusAsync(key));
            await Wait.UntilAsync(() => gateway.Process.Errors.Contains($"{file}: another process keeps it locked"));
            (await gateway.ApiAsync("GET", "/api/owners/acme")).Expect(200);
            (await gateway.ApiAsync("GET", "/api/keys")).Expect(200);
            await gateway.RevokeAsync(key);
            await gateway.StopAsync().WaitAsync(Wait.Patience);
        }

        var next = await Served.OfAsync(Own(Child.Gateway(Folder, settings)), boss);
        var recovered = await new Shell(Folder, next.Admin, boss).RunAsync(0, "usage", "recover", Write("gateway.log", gateway.Process.Errors));
        Assert.Equal(unwritten == 1, recovered.Output.StartsWith("Rows added: 1", StringComparison.Ordinal));
        Assert.Equal(1, await next.BilledAsync());
    }

    [Fact]
    public async Task Bills_show_as_pending_while_a_write_hangs()
    {
        var gateway = await StartAsync();
        var key = await gateway.CreateAsync(new { owner = "acme" });
        var released = new TaskCompletionSource();
        var hanging = gateway.Node.Get<BillingDatabase>().RunOnWriterAsync(_ => released.Task.Wait(Wait.Patience));

        await gateway.StatusAsync(key);

        await Wait.UntilAsync(async () => await gateway.MetricAsync("gateway_billing_pending_units") == 1);
        released.SetResult();
        await hanging;
        await Wait.UntilAsync(async () => await gateway.BilledAsync() == 1);
    }
}
