using Gateway.Tests.Dashboard;

namespace Gateway.Tests.Management;

public class WhatIsInForceTests(SharedRedis redis) : Scene
{
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Doctor_and_the_keys_page_name_a_route_that_was_renamed(bool onRedis)
    {
        var store = await redis.OrEmbeddedAsync(onRedis);
        var before = await StartAsync([store, .. Route("orders", "/orders")]);
        var key = await before.CreateAsync(new { routes = new[] { "orders", "all" } });
        await before.RevokeAsync(await before.CreateAsync(new { routes = new[] { "orders" } }));
        await before.DisposeAsync();
        var after = await StartAsync(store);

        var doctor = await Child.Gateway(Folder, Settings([.. Usual(), store]), "doctor").EndAsync();
        var page = await Http.GetAsync($"{after.Admin}/keys/{key.Id}", await SessionTests.SignInAsync(after, await after.OperatorAsync()));

        Assert.Contains($"The route orders is not in the settings, and is listed by {key.Id}.", doctor.Output);
        Assert.Contains("routes that no longer exist: <b>orders</b>", page.Body);
    }

    [Fact]
    public async Task Command_and_page_say_that_an_own_quota_outlasts_a_change_of_plan()
    {
        var gateway = await StartAsync("Gateway:RateLimits:Plans:pro:Quota=1000000/month");
        (await gateway.ApiAsync("PATCH", "/api/owners/acme", new { quota = "100/month" })).Expect(200);

        var edit = await (await Shell.OpenAsync(this, gateway)).RunAsync(0, "owners", "edit", "acme", "--plan", "pro");
        var page = await Http.GetAsync($"{gateway.Admin}/owners/one?name=acme", await SessionTests.SignInAsync(gateway, await gateway.OperatorAsync()));

        Assert.Contains("Its own quota is in force, and not that of the plan pro", edit.Errors);
        Assert.Contains("Its own quota of 100/month is in force", page.Body);
    }
}
