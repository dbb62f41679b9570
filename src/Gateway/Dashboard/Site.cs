using System.Security.Cryptography;
using System.Text;
using Gateway.Access;
using Gateway.Dashboard.Views;
using Gateway.Management;
using Gateway.Outcomes;
using Gateway.Time;
using Microsoft.AspNetCore.Http.Features;

namespace Gateway.Dashboard;

/// <summary>The dashboard's door: it turns away other sites' forms, finds who is signed in, and hands on to a page.</summary>
internal sealed class Site(SiteMap map, SignInPages signIn, TimeProvider time)
{
    private const string Policy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
        + "form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

    private static readonly Refusal CrossSite = Refusal.Forbidden("This form did not come from the dashboard, or is from an earlier sign-in. Nothing was changed.");

    public static void AddTo(IServiceCollection services) => services
        .AddSingleton<Site>().AddSingleton<SiteMap>().AddSingleton<Sessions>().AddSingleton<SignInPages>().AddSingleton<ActivityPages>()
        .AddSingleton<SetupPages>().AddSingleton<KeyPages>().AddSingleton<KeyForms>().AddSingleton<OwnerPages>();

    public static Task RefuseAsync(IncomingRequest incoming, Refusal refusal)
    {
        Protect(incoming.Context.Response);
        var notice = refusal.Outcome switch
        {
            Outcome.StoreUnavailable => new Notice("The store cannot be reached",
                $"{refusal.Detail} Keys cannot be shown or changed until it is back. Reload this page to try again."),
            Outcome.IpRateLimited => new Notice("Too many requests", $"Try again in {refusal.RetryAfter} s."),
            Outcome.NotFound => new Notice("Not found", "There is no such page, or it is not yours to see."),
            _ => new Notice("That did not work", incoming.Settings.Shape.Redact(refusal.Message)),
        };
        var page = new PageContext(incoming, FormCollection.Empty) { Viewer = incoming.Context.Features.Get<Viewer>() };
        return page.ShowAsync<NoticePage>(notice.Title, notice, refusal);
    }

    public async Task<Refusal?> HandleAsync(IncomingRequest incoming)
    {
        var request = incoming.Context.Request;
        Protect(incoming.Context.Response);
        var posted = HttpMethods.IsPost(request.Method);
        var form = posted ? await ReadFormAsync(request) : new(FormCollection.Empty, null);
        if (form.Refused)
        {
            return form.Refusal;
        }

        var page = new PageContext(incoming, form.Value);
        var path = request.Path.Value!.Split('/', StringSplitOptions.RemoveEmptyEntries);
        var method = posted ? SiteMap.Post : SiteMap.Get;
        var route = map.Routes.FirstOrDefault(each => each.Match(method, path) is not null);
        var id = route?.Match(method, path) ?? "";
        if (route is { IsOpen: true })
        {
            return await route.Serve(page, id);
        }

        var signedIn = await signIn.ResumeAsync(incoming);
        if (signedIn.Refused)
        {
            var next = posted || path is [] ? "" : $"?next={Uri.EscapeDataString(incoming.Settings.Shape.Redact(incoming.Line.Target.Path))}";
            incoming.State.Outcome = signedIn.Refusal.Outcome;
            return signedIn.Refusal.Outcome == Outcome.StoreUnavailable ? signedIn.Refusal : page.Redirect($"/login{next}");
        }

        var caller = signedIn.Value.Caller;
        var viewer = Viewer.Of(signedIn.Value, Sessions.FormToken(incoming.Context), time.Now());
        incoming.Context.Features.Set(viewer);
        if (posted && !HasFormToken(page.Form, viewer))
        {
            return CrossSite;
        }

        if (route is null || (route.IsForStaff && !caller.IsOperator))
        {
            return Refusal.Of(Outcome.NotFound);
        }

        var forbidden = route.Needs is { } act ? caller.Forbids(act) : null;
        return forbidden ?? await route.Serve(page with { Caller = caller, Viewer = viewer }, id);
    }

    private static bool HasFormToken(IFormCollection form, Viewer viewer) =>
        CryptographicOperations.FixedTimeEquals(Encoding.UTF8.GetBytes(form["form_token"].ToString()), Encoding.UTF8.GetBytes(viewer.FormToken));

    private static void Protect(HttpResponse response)
    {
        response.Headers.ContentSecurityPolicy = Policy;
        response.Headers["Referrer-Policy"] = "same-origin";
    }

    // Browsers send Sec-Fetch-Site only to secure origins, and Origin to all.
    private static bool IsSameOrigin(HttpRequest request)
    {
        if (request.Headers["Sec-Fetch-Site"] is [{ } site])
        {
            return site == "same-origin";
        }

        return request.Headers.Origin is not [{ } origin, ..] || origin.EndsWith($"://{request.Host}", StringComparison.OrdinalIgnoreCase);
    }

    private static async Task<Result<IFormCollection>> ReadFormAsync(HttpRequest request)
    {
        var isForm = request.ContentType?.StartsWith("application/x-www-form-urlencoded", StringComparison.OrdinalIgnoreCase) == true;
        if (!IsSameOrigin(request) || !isForm)
        {
            return CrossSite;
        }

        try
        {
            request.HttpContext.Features.GetRequiredFeature<IHttpMaxRequestBodySizeFeature>().MaxRequestBodySize = ApiBody.MaxBytes;
            return new(await request.ReadFormAsync(), null);
        }
        catch (Exception error) when (error is InvalidDataException or InvalidOperationException or NotSupportedException)
        {
            return Refusal.Invalid(null, "The form could not be read.");
        }
    }
}
