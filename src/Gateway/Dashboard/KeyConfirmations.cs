using Gateway.Dashboard.Forms;
using Gateway.Keys;
using Gateway.Management;
using Gateway.Outcomes;

namespace Gateway.Dashboard;

/// <summary>Revoking, suspending and resuming a key, each of which asks first.</summary>
internal sealed class KeyConfirmations(KeyService keys, Descendants descendants, KeyViews views)
{
    private const string DescendantsField = "descendants";

    public async Task<Refusal?> AskToRevokeAsync(PageContext page)
    {
        var found = await keys.GetAsync(page.Caller, page.Id);
        if (found.Refused)
        {
            return found.Refusal;
        }

        var key = await views.OfAsync(found.Value, page.Caller.IsOperator);
        var text = $"Requests with {key.Id} will be refused at once, and its open connections closed. This cannot be undone. {DescribeLastUse(key)}";
        return await new Confirmation($"Revoke {key.Name}?", text, "Revoke key", PageUrl.OfKey(key.Id))
        {
            RefusesRequests = true,
            Warning = key.Id == page.Caller.Key?.Id ? "You signed in with this key. Revoking it signs you out." : null,
            Option = OfferDescendants(await descendants.CountActiveAsync(page.Caller, key.Id)),
        }.ShowAsync(page);
    }

    public async Task<Refusal?> RevokeAsync(PageContext page)
    {
        var refusal = (await keys.RevokeAsync(page.Caller, page.Id)).Refusal;
        if (refusal is null && page.Posted(DescendantsField).Length > 0)
        {
            refusal = (await descendants.RevokeAsync(page.Caller, page.Id)).Refusal;
        }

        return refusal ?? page.Redirect(PageUrl.OfKey(page.Id));
    }

    /// <summary>The address says which of the two was chosen, so the page never asks for the opposite after another's change.</summary>
    public async Task<Refusal?> AskToSuspendAsync(PageContext page)
    {
        var found = await keys.GetAsync(page.Caller, page.Id);
        if (found.Refused)
        {
            return found.Refusal;
        }

        var key = found.Value;
        var back = PageUrl.OfKey(key.Id);
        if (page.Query("suspended") == "no")
        {
            var isOwnerSuspended = (await views.OfAsync(key, page.Caller.IsOperator)).OwnerSuspended;
            var outcome = isOwnerSuspended ? "still be refused, since its owner is suspended" : "be served again at once";
            var resume = new Confirmation($"Resume {key.Name}?", $"Requests with {key.Id} will {outcome}.", "Resume key", back);
            return await (resume with { IsHarmful = false, Hidden = new() { ["suspended"] = "no" } }).ShowAsync(page);
        }

        return await new Confirmation($"Suspend {key.Name}?", $"Requests with {key.Id} will be refused until an operator resumes it.", "Suspend key", back)
        {
            RefusesRequests = true,
            Warning = key.Id == page.Caller.Key?.Id ? "You signed in with this key. Suspending it signs you out." : null,
            Hidden = { ["suspended"] = "yes" },
        }.ShowAsync(page);
    }

    public async Task<Refusal?> SuspendAsync(PageContext page)
    {
        var key = await keys.EditAsync(page.Caller, page.Id, new KeyFields { Suspended = page.Posted("suspended") != "no" });
        return key.Refusal ?? page.Redirect(PageUrl.OfKey(page.Id));
    }

    private static string DescribeLastUse(KeyView key) => key switch
    {
        { LastUsedAt: null } => "It has never been used.",
        { LastUsedIp: null } => $"It was last used on {Display.Exact(key.LastUsedAt.Value)}.",
        _ => $"It was last used on {Display.Exact(key.LastUsedAt.Value)}, from {key.LastUsedIp}.",
    };

    /// <param name="active">Null if they could not be counted.</param>
    private static Choice? OfferDescendants(int? active)
    {
        var which = active is null ? "the keys" : $"the {Display.Count(active.Value, "key")}";
        return active == 0 ? null : new Choice(DescendantsField, $"Also revoke {which} that came from it", "Do so if it was stolen.");
    }
}
