using System.Net;
using Gateway.Alerts.Detectors;
using Gateway.Keys;
using Gateway.Metering;
using Gateway.Outcomes;
using Gateway.Usage;
using Microsoft.Extensions.DependencyInjection;

namespace Gateway.Tests.Support;

/// <summary>A gateway whose calendar the test sets, fed with usage at the point where its pipeline would record it.</summary>
internal sealed class Simulation(TestGateway gateway, SetClock clock)
{
    public TestGateway Gateway => gateway;

    public SetClock Clock => clock;

    public static async Task<Simulation> StartAsync(Scene scene, params string[] changes)
    {
        var clock = new SetClock();
        var gateway = scene.Own(await TestGateway.StartAsync(null, scene.Settings([.. scene.Usual(), .. changes]), services => services.AddSingleton<TimeProvider>(clock)));

        // The test runs these two itself, so it knows when they are done.
        await gateway.Node.Get<Flusher>().StopAsync(default);
        await gateway.Node.Get<DetectorRunner>().StopAsync(default);
        return new(gateway, clock);
    }

    public async Task<KeyRecord> KeyAsync(string name = "Simulated") => (await gateway.Node.Get<KeyService>().CreateAsync(Caller.Bootstrap, new KeyFields { Name = name })).Value!.Key;

    public void Use(KeyRecord key, string address, int times = 1, string? country = null)
    {
        for (var i = 0; i < times; i++)
        {
            gateway.Node.Get<UsageRecorder>().Record(key, Outcome.Ok, new Client(IPAddress.Parse(address), address, country));
        }
    }

    /// <summary>Flushes, looks for alerts, and moves the calendar on.</summary>
    public async Task PassAsync(double minutes = 0)
    {
        await gateway.Node.Get<Flusher>().FlushAsync();
        await gateway.Node.Get<DetectorRunner>().DrainAsync(default);
        clock.Now += TimeSpan.FromMinutes(minutes);
    }

    public async Task<string[]> KindsAsync(string? keyId = null) =>
        [.. (await gateway.ApiAsync("GET", $"/api/alerts?key_id={keyId}")).Items.Select(alert => (string)alert!["kind"]!).Order()];
}
