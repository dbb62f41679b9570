namespace Gateway.Tests.Billing;

[Collection<TrafficLane>]
public class FailoverTests : Scene
{
    [Fact]
    public async Task Export_equals_the_backends_count_after_ten_planned_failovers_under_traffic()
    {
        var group = await SentinelGroup.StartAsync(this, replicas: 1);
        var settings = Settings([.. Usual(), group.Setting, "Gateway:RateLimits:Plans:default:Quota=100000000/month", "Gateway:AccessLog:Enabled=false"]);
        var boss = await Child.BootstrapAsync(Child.GatewayCommand, Folder, settings);
        var nodes = await Task.WhenAll(Enumerable.Range(0, 2).Select(_ => Served.OfAsync(Own(Child.Gateway(Folder, settings)), boss)));
        var keys = new List<TestKey>();
        for (var owner = 0; owner < 8; owner++)
        {
            keys.Add(await nodes[0].CreateAsync(new { name = "Steady", owner = $"customer-{owner}" }));
        }

        var done = false;
        var load = Task.WhenAll(keys.Select(async (key, client) =>
        {
            var end = DateTime.UtcNow.AddMinutes(4);
            while (!Volatile.Read(ref done) && DateTime.UtcNow < end)
            {
                await nodes[client % 2].StatusAsync(key);
                await Task.Delay(10);
            }
        }));
        for (var failover = 0; failover < 10; failover++)
        {
            await group.FailOverAsync();
        }

        Volatile.Write(ref done, true);
        await load;

        await Wait.UntilAsync(async () => await nodes[0].BilledAsync() >= Backend.Requests);
        await nodes[1].StopAsync();
        var resendings = nodes.Sum(node => node.Process.Errors.Split("sending them again").Length - 1);
        Report($"The backend served {Backend.Requests} requests. Nodes had to send bills again {resendings} times.");
        Assert.Equal(Backend.Requests, await nodes[0].BilledAsync());
        Assert.InRange(resendings, 1, int.MaxValue);
    }
}
