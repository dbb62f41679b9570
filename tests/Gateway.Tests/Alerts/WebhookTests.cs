using System.Collections.Concurrent;
using System.Security.Cryptography;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using StandardWebhooks;

namespace Gateway.Tests.Alerts;

public class WebhookTests : Scene
{
    [Fact]
    public async Task Alert_outlives_a_dead_receiver_and_a_restart_and_the_library_verifies_it()
    {
        var secret = $"whsec_{Convert.ToBase64String(RandomNumberGenerator.GetBytes(32))}";
        var (received, up) = (new ConcurrentQueue<(string Body, HeaderDictionary Headers)>(), false);
        var receiver = Own(await Backend.ServeAsync(app => app.Run(async context =>
        {
            context.Response.StatusCode = up ? 204 : 500;
            received.Enqueue((await new StreamReader(context.Request.Body).ReadToEndAsync(), new HeaderDictionary(context.Request.Headers.ToDictionary(StringComparer.OrdinalIgnoreCase))));
        })));
        string[] settings = [$"Gateway:Alerts:WebhookUrl={receiver.Urls.First()}/hook?code=private", $"Gateway:Alerts:WebhookSecret={secret}"];

        var first = await StartAsync(settings);
        var key = await first.CreateAsync(new { name = "Café \"north\"", owner = "acme" });
        (await first.ApiAsync("PATCH", "/api/owners/acme", new { metadata = new { account = "cus_123" } })).Expect(200);
        await first.RevokeAsync(key);
        Assert.Equal(401, await first.StatusAsync(key));
        await Wait.UntilAsync(() => first.Logged("The webhook did not take alert") > 0);
        Assert.Equal(0, first.Logged("private"));
        await first.DisposeAsync();

        up = true;
        var second = await StartAsync(settings);
        await Wait.UntilAsync(async () => await second.MetricAsync("gateway_webhook_deliveries_total", "delivered") == 1);

        var (body, headers) = received.Last();
        new StandardWebhook(secret, WebhookConfigurationOptions.StandardWebhooks).Verify(body, headers);
        Assert.ThrowsAny<Exception>(() => new StandardWebhook(secret, WebhookConfigurationOptions.StandardWebhooks).Verify(body + " ", headers));
        Assert.Single(received.Select(delivery => delivery.Headers["webhook-id"]).Distinct());
        var listed = (await second.ApiAsync("GET", "/api/alerts")).Items.Single()!;
        Assert.Equal("127.0.0.1", (string?)listed["details"]!["ip"]);
        listed["metadata"] = new JsonObject { ["account"] = "cus_123" };
        Assert.True(JsonNode.DeepEquals(listed, JsonNode.Parse(body)!["data"]));
    }
}
