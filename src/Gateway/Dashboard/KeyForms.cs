using System.Globalization;
using Gateway.Dashboard.Views;
using Gateway.Keys;
using Gateway.Management;
using Gateway.Outcomes;

namespace Gateway.Dashboard;

/// <summary>The forms that change keys. Every rule is the key service's; a refusal is shown beside its field.</summary>
internal sealed class KeyForms(KeyService keys, KeyViews views, Sessions sessions, CurlLine curl)
{
    private static readonly (string Name, Func<KeyView, string?> Show, Action<KeyFields, string> Set)[] Fields =
    [
        ("name", key => key.Name, (fields, text) => fields.Name = text),
        ("scope", key => key.Scope.Name(), (fields, text) => fields.Scope = text),
        ("owner", key => key.Owner, (fields, text) => fields.Owner = text),
        ("plan", key => key.Plan, (fields, text) => fields.Plan = text),
        ("rate_limit", key => key.RateLimit, (fields, text) => fields.RateLimit = text),
        ("operator", key => key.Operator ? "yes" : "", (fields, text) => fields.Operator = text.Length > 0),
        ("allowed_ips", key => string.Join(", ", key.AllowedIps), (fields, text) => fields.AllowedIps = Split(text, ',', ' ')),
        ("routes", key => string.Join(", ", key.Routes), (fields, text) => fields.Routes = Split(text, ',')),
        ("expires_at", key => key.ExpiresAt?.ToString("yyyy-MM-dd'T'HH:mm", CultureInfo.InvariantCulture), (fields, text) => fields.ExpiresAt = text),
    ];

    public static Task<Refusal?> NewAsync(Screen screen) => ShowAsync<KeyFormPage>(screen, "Create a key", null, new() { ["scope"] = Scope.Admin.Name() }, null);

    public Task<Refusal?> CreateAsync(Screen screen) =>
        IssueAsync(screen, () => keys.CreateAsync(screen.Caller, Changes(screen)), refusal => ShowAsync<KeyFormPage>(screen, "Create a key", null, Typed(screen), refusal));

    public Task<Refusal?> EditAsync(Screen screen, string id, bool posted) => WithKeyAsync(screen, id, async key =>
    {
        var refusal = posted ? (await keys.EditAsync(screen.Caller, id, Changes(screen))).Refusal : null;
        var shown = Fields.SelectMany(field => new[] { field.Name, $"was_{field.Name}" }, (field, name) => KeyValuePair.Create(name, field.Show(key) ?? ""));
        return posted && refusal is null ? screen.Redirect($"/keys/{id}") : await ShowAsync<KeyFormPage>(screen, $"Edit {key.Name}", key, posted ? Typed(screen) : new(shown), refusal);
    });

    public Task<Refusal?> RotateAsync(Screen screen, string id, bool posted) => WithKeyAsync(screen, id, key =>
    {
        Task<Refusal?> Ask(Refusal? refusal) => ShowAsync<RotatePage>(screen, $"Rotate {key.Name}", key, Typed(screen), refusal);
        return posted ? IssueAsync(screen, () => keys.RotateAsync(screen.Caller, id, screen.Form["grace"] is [{ Length: > 0 } grace] ? grace : null), Ask) : Ask(null);
    });

    public Task<Refusal?> RevokeAsync(Screen screen, string id, bool posted) => WithKeyAsync(screen, id, async key =>
        posted ? (await keys.RevokeAsync(screen.Caller, id)).Refusal ?? screen.Redirect($"/keys/{id}") : await screen.ShowAsync<RevokePage>($"Revoke {key.Name}", key));

    private static string[] Split(string text, params char[] separators) => text.Split(separators, StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries);

    // Only what differs from what the form first showed, so that a blank inherits and another person's edit is not undone.
    private static KeyFields Changes(Screen screen)
    {
        var fields = new KeyFields();
        foreach (var (name, _, set) in Fields.Where(field => screen.Form[field.Name].ToString() != screen.Form[$"was_{field.Name}"].ToString()))
        {
            set(fields, screen.Form[name].ToString());
        }

        return fields;
    }

    private static Dictionary<string, string> Typed(Screen screen) => screen.Form.ToDictionary(field => field.Key, field => screen.Exchange.Settings.Shape.Redact(field.Value.ToString()));

    private static Task<Refusal?> ShowAsync<TPage>(Screen screen, string title, KeyView? key, Dictionary<string, string> values, Refusal? refusal)
        where TPage : Microsoft.AspNetCore.Components.IComponent
    {
        var settings = screen.Exchange.Settings;
        string[] plans = [.. settings.Gateway.RateLimits.Plans.Keys.Union(key is null ? [] : [key.Plan], StringComparer.OrdinalIgnoreCase)];
        var routes = screen.Caller.IsOperator ? settings.KeyRules.RouteIds.Take(20) : [];
        return screen.ShowAsync<TPage>(title, new KeyForm(key, values, Sessions.NewSecret(), plans, [.. routes], refusal?.Field, refusal is null ? null : settings.Shape.Redact(refusal.Message)), refusal);
    }

    private async Task<Refusal?> WithKeyAsync(Screen screen, string id, Func<KeyView, Task<Refusal?>> page) =>
        await keys.GetAsync(screen.Caller, id) is var key && key.Refused ? key.Refusal : await page(await views.OfAsync(key.Value, screen.Caller.IsOperator));

    private async Task<Refusal?> IssueAsync(Screen screen, Func<Task<Result<IssuedKey>>> issue, Func<Refusal, Task<Refusal?>> askAgain)
    {
        var nonce = screen.Form["nonce"].ToString();
        if (!await sessions.ClaimAsync(screen.Caller.Name, nonce))
        {
            return await screen.ShowAsync<NoticePage>("Already sent", new Notice("This form was already sent", "No second key was made, and a token is shown only once. If you did not copy it, rotate the key."));
        }

        var issued = await issue();
        if (issued.Refused)
        {
            await sessions.ReleaseAsync(screen.Caller.Name, nonce);
            return await askAgain(issued.Refusal);
        }

        return await screen.ShowAsync<TokenPage>("Copy your key", new NewToken(views.Of(issued.Value, screen.Caller.IsOperator), curl.For(screen.Exchange, issued.Value)));
    }
}
