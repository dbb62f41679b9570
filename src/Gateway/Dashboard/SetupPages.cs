using Gateway.Configuration;
using Gateway.Configuration.Routes;
using Gateway.Dashboard.Views;
using Gateway.Outcomes;
using Gateway.Rollout;

namespace Gateway.Dashboard;

/// <summary>The pages about the gateway's own settings.</summary>
internal sealed class SetupPages(RolloutReport rollout)
{
    public static Task<Refusal?> RoutesAsync(PageContext page)
    {
        var settings = page.Request.Settings;
        var limits = settings.Gateway.RateLimits;
        var routes =
            from route in settings.Routes
            let cluster = settings.All.ReverseProxy.Clusters.GetValueOrDefault(route.Config.ClusterId ?? "")
            let destinations = cluster?.Destinations?.Values.Select(destination => destination.Address) ?? []
            select new RouteRow(route.Id, route.Matches, NeedsOf(route), ModeOf(route, settings), route.Limit?.Limits.ToString(), route.Cost, [.. destinations]);
        var plans =
            from plan in limits.Plans
            let quota = plan.Value.Overage ? $"{plan.Value.Quota}, with overage" : $"{plan.Value.Quota}"
            select new PlanRow(plan.Key, $"{plan.Value.PerKey}", $"{plan.Value.PerOwner}", quota);
        return page.ShowAsync<RoutesPage>("Routes", new RouteList([.. routes], [.. plans], limits.PerIp.ToString()));
    }

    public async Task<Refusal?> RolloutAsync(PageContext page)
    {
        var settings = page.Request.Settings;
        var report = await rollout.ReadAsync(page.Caller);
        var lenient = from route in settings.Routes where ModeOf(route, settings) != Enforcement.Required select (route.Id, ModeOf(route, settings));
        return report.Refused ? report.Refusal : await page.ShowAsync<RolloutPage>("Roll-out", new RolloutState([.. lenient], report.Value.Items));
    }

    private static string NeedsOf(RoutePolicy route) => string.Join(" and ", route.Permissions.Prepend(route.Needs));

    private static Enforcement ModeOf(RoutePolicy route, Snapshot settings) => route.Enforcement ?? settings.Gateway.Enforcement;
}
