using System.Collections.Concurrent;
using System.Diagnostics;
using System.Net;
using Gateway.Alerts;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace Gateway.Tests.Alerts;

public class WebhookEtiquetteTests : Scene
{
    private readonly ConcurrentQueue<(string Path, long At)> _received = new();
    private string _receiver = "";

    [Fact]
    public async Task Receiver_that_takes_nine_seconds_gets_the_alert_once()
    {
        var gateway = (await RaiseAsync(_ => Task.Delay(TimeSpan.FromSeconds(9)))).Gateway;

        await DeliveredAsync(gateway);

        Assert.Single(_received);
    }

    [Fact]
    public async Task Retry_after_is_waited_out()
    {
        var settings = await RaiseAsync(context =>
        {
            context.Response.StatusCode = _received.Count == 1 ? 429 : 204;
            context.Response.Headers.RetryAfter = "4";
            return Task.CompletedTask;
        });

        await DeliveredAsync(settings.Gateway);

        Assert.Equal(2, _received.Count);
        Assert.InRange(Stopwatch.GetElapsedTime(_received.First().At, _received.Last().At).TotalSeconds, 3.9, 60);
    }

    [Fact]
    public async Task Receiver_that_is_gone_gets_no_more_and_its_successor_gets_what_waited()
    {
        var settings = await RaiseAsync(context =>
        {
            context.Response.StatusCode = context.Request.Path == "/old" ? 410 : 204;
            return Task.CompletedTask;
        });
        await Wait.UntilAsync(() => settings.Gateway.Logged("410 Gone") == 1);

        // Past the time of a second attempt.
        await Task.Delay(TimeSpan.FromSeconds(3));
        await settings.EditAsync($"Gateway:Alerts:WebhookUrl={_receiver}/new");
        await DeliveredAsync(settings.Gateway);

        Assert.Equal(["/old", "/new"], _received.Select(delivery => delivery.Path));
    }

    [Theory]
    [InlineData(500, null, 0)]
    [InlineData(429, null, 30)]
    [InlineData(502, null, 30)]
    [InlineData(504, null, 30)]
    [InlineData(503, "120", 120)]
    [InlineData(429, "Wed, 01 Jan 2031 00:01:00 GMT", 60)]
    [InlineData(429, "999999999", 3600)]
    public void Pause_is_what_the_receiver_asks_for_within_an_hour(int status, string? retryAfter, int seconds)
    {
        var now = new DateTime(2031, 1, 1, 0, 0, 0, DateTimeKind.Utc);
        using var refusal = new HttpResponseMessage((HttpStatusCode)status);
        refusal.Headers.TryAddWithoutValidation("Retry-After", retryAfter);
        var pause = new ReceiverPause();

        pause.Heed("a", refusal, now);

        Assert.Equal(now.AddSeconds(seconds), pause.EndFor("a"));
        Assert.False(pause.Holds("b", now));
    }

    private static Task DeliveredAsync(TestGateway gateway) =>
        Wait.UntilAsync(async () => await gateway.MetricAsync("gateway_webhook_deliveries_total", "delivered") == 1);

    private async Task<SettingsFile> RaiseAsync(RequestDelegate answer)
    {
        var receiver = Own(await Backend.ServeAsync(app => app.Run(context =>
        {
            _received.Enqueue((context.Request.Path, Stopwatch.GetTimestamp()));
            return answer(context);
        })));
        _receiver = receiver.Urls.First();
        string[] webhook = [$"Gateway:Alerts:WebhookUrl={_receiver}/old", $"Gateway:Alerts:WebhookSecret=whsec_{new string('A', 44)}"];
        var settings = await SettingsFile.StartAsync(this, [.. Usual(), .. webhook]);
        var key = await settings.Gateway.CreateAsync();
        await settings.Gateway.RevokeAsync(key);
        await settings.Gateway.StatusAsync(key);
        return settings;
    }
}
