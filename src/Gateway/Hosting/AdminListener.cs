using Gateway.Access;
using Gateway.Configuration;
using Gateway.Dashboard;
using Gateway.Management;
using Gateway.Outcomes;

namespace Gateway.Hosting;

/// <summary>The management API and the dashboard, behind the per-IP limit. Each is built when it is first asked for.</summary>
internal sealed class AdminListener(IServiceProvider services, Gate gate, Journal journal, ReplyHeaders replyHeaders)
{
    public async Task HandleAsync(HttpContext context)
    {
        var exchange = gate.Open(context, Listener.Admin);
        exchange.Publish();
        journal.Begin(exchange);
        context.Response.Headers.CacheControl = "no-store";
        context.Response.Headers.XContentTypeOptions = "nosniff";
        context.Response.OnStarting(() =>
        {
            replyHeaders.Write(exchange);
            return Task.CompletedTask;
        });

        var site = ManagementApi.Serves(context.Request.Path) ? null : services.GetRequiredService<Site>();
        Refusal? refusal;
        try
        {
            refusal = await gate.LimitAddressAsync(exchange);

            // The page that says that the store is down needs its styles.
            refusal = refusal is { Outcome: not Outcome.StoreUnavailable } ? refusal
                : site is not null && await StaticFiles.TryServeAsync(context) ? null
                : refusal ?? await (site?.HandleAsync(exchange) ?? services.GetRequiredService<ManagementApi>().HandleAsync(exchange));
        }
        catch (Exception error)
        {
            refusal = journal.Explain(exchange, error);
        }

        if (refusal is not null)
        {
            await (site is null ? ErrorReply.WriteAsync(exchange, refusal).AsTask() : Site.RefuseAsync(exchange, refusal));
        }

        journal.End(exchange);
    }
}
