using Gateway.Access;
using Gateway.Keys;
using Gateway.Keys.Caching;
using Gateway.Keys.Owners;
using Gateway.Keys.Storage;
using Gateway.Keys.Transfer;
using Gateway.Outcomes;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Mvc;

namespace Gateway.Management;

/// <summary>The calls that make, read and change keys.</summary>
internal sealed class KeyCalls(KeyService keys, KeyLists lists, Descendants descendants, IKeyStore store, KeyImporter importer, KeyViews views)
{
    public const string WhoAmIPath = "/api/whoami";
    public const string ImportPath = "/api/keys/import";
    private const string Json = "application/json";

    public void Map(IEndpointRouteBuilder routes)
    {
        var api = routes.MapGroup("").WithTags("Keys");
        api.MapPost("/api/keys", (Delegate)CreateAsync)
            .Accepts<KeyFields>(Json)
            .Returns<KeyView>("createKey", "Creates a key. The reply holds its token, this once.", StatusCodes.Status201Created);
        api.MapGet("/api/keys", ListAsync)
            .Returns<Page<KeyView>>("listKeys", "Lists keys, newest first, or with expires_before the soonest to expire first.");
        api.MapGet("/api/keys/{id}", GetAsync)
            .Returns<KeyView>("getKey", "Reads a key.");
        api.MapPatch("/api/keys/{id}", EditAsync)
            .Accepts<KeyFields>(Json)
            .Returns<KeyView>("editKey", "Changes the fields that are given.");
        api.MapDelete("/api/keys/{id}", RevokeAsync)
            .Returns<KeyView>("revokeKey", "Revokes a key for good, and with descendants=true the keys that it created, and theirs. Safe to repeat.");
        api.MapPost("/api/keys/{id}/rotate", RotateAsync)
            .Accepts<RotateRequest>(isOptional: true, Json)
            .Returns<KeyView>("rotateKey", "Creates a key with the same settings.", StatusCodes.Status201Created);
        api.MapDelete("/api/owners/{owner}/keys", RevokeOwnerAsync)
            .Returns<RevokedKeys>("revokeOwner", "Revokes all of an owner's keys.");
        api.MapGet("/api/keys/export", ExportAsync)
            .Returns<ExportPage>("exportKeys", "Lists keys with their hashes, for a backup. Operators only.");
        api.MapPost(ImportPath, (Delegate)ImportAsync)
            .Accepts<ImportRequest>(Json)
            .Returns<ImportReport>("importKeys", "Adds keys by hash. Operators only.");
        api.MapGet(WhoAmIPath, (Delegate)WhoAmIAsync)
            .Returns<KeyView>("whoami", "Reads the calling key. Any valid key may.");
        api.MapDelete(WhoAmIPath, (Delegate)RevokeItselfAsync)
            .Returns<KeyView>("revokeItself", "Revokes the calling key for good. Any valid key may.");
    }

    private async Task<IResult> CreateAsync(HttpContext context)
    {
        var body = await ApiBody.ReadAsync<KeyFields>(context);
        var issued = await body.ThenAsync(fields => keys.CreateAsync(context.Caller(), fields));
        return Issued(context, issued);
    }

    private async Task<IResult> ListAsync(
        HttpContext context,
        string? owner,
        string? status,
        string? scope,
        string? q,
        [FromQuery(Name = "expires_before")] string? expiresBefore,
        string? limit,
        string? cursor)
    {
        var filter = KeyFilter.Parse(owner, status, scope, q, expiresBefore);
        if (filter.Refused)
        {
            return filter.Reply();
        }

        var caller = context.Caller();
        var found = await Paging.Parse(limit, null).ThenAsync(paging => lists.ListAsync(caller, filter.Value, paging.Limit, cursor));
        return (await found.SelectAsync(async page => page.With(await views.OfAsync(page.Items, caller.IsOperator)))).Reply();
    }

    private async Task<IResult> GetAsync(HttpContext context, string id)
    {
        var key = await keys.GetAsync(context.Caller(), id);
        var view = await key.SelectAsync(found => views.OfAsync(found, context.Caller().IsOperator));
        return view.Reply();
    }

    private async Task<IResult> EditAsync(HttpContext context, string id)
    {
        var body = await ApiBody.ReadAsync<KeyFields>(context);
        var edited = await body.ThenAsync(fields => keys.EditAsync(context.Caller(), id, fields));
        return await ChangedAsync(context, edited);
    }

    private async Task<IResult> RevokeAsync(HttpContext context, string id, [FromQuery(Name = "descendants")] string? flag)
    {
        var withDescendants = false;
        if (flag is not null && !bool.TryParse(flag, out withDescendants))
        {
            return Refusal.Invalid("descendants", "descendants must be true or false").Reply();
        }

        var caller = context.Caller();
        var key = await keys.RevokeAsync(caller, id);
        if (key.Refused)
        {
            return key.Reply();
        }

        var view = await views.OfChangedAsync(key.Value, caller.IsOperator);
        if (!withDescendants)
        {
            return TypedResults.Ok(view with { ActiveDescendants = await descendants.CountActiveAsync(caller, id) });
        }

        var revoked = await descendants.RevokeAsync(caller, id);
        return revoked.Select(count => view with { ActiveDescendants = 0, RevokedDescendants = count }).Reply();
    }

    private async Task<IResult> RevokeItselfAsync(HttpContext context)
    {
        var own = context.Features.GetRequiredFeature<CachedKey>().Record;
        var key = await keys.RevokeItselfAsync(own, IncomingRequest.Of(context).Client.Text);
        if (key.Refused)
        {
            return key.Reply();
        }

        var view = await views.OfChangedAsync(key.Value, own.Operator);
        var manager = context.Features.Get<Caller>();
        return TypedResults.Ok(view with { ActiveDescendants = manager is null ? null : await descendants.CountActiveAsync(manager, own.Id) });
    }

    private async Task<IResult> RotateAsync(HttpContext context, string id)
    {
        var body = await ApiBody.ReadAsync<RotateRequest>(context);
        var issued = await body.ThenAsync(request => keys.RotateAsync(context.Caller(), id, request));
        return Issued(context, issued);
    }

    private async Task<IResult> RevokeOwnerAsync(HttpContext context, string owner)
    {
        owner = context.OwnerInPath(owner);
        return (await keys.RevokeOwnerAsync(context.Caller(), owner)).Select(count => new RevokedKeys(owner, count)).Reply();
    }

    private async Task<IResult> ExportAsync(HttpContext context, string? limit, string? cursor)
    {
        var paging = KeyImporter.Forbids(context.Caller()) ?? Paging.Parse(limit, cursor);
        if (paging.Refused)
        {
            return paging.Reply();
        }

        var page = (await keys.ListAsync(context.Caller(), new KeyFilter(), paging.Value)).Select(PortableKey.Of);
        var revision = await store.ReadRevisionAsync();
        return TypedResults.Ok(new ExportPage(page.Items, page.NextCursor, Version: revision.LeastFormat));
    }

    private async Task<IResult> ImportAsync(HttpContext context)
    {
        var caller = context.Caller();
        var body = KeyImporter.Forbids(caller) ?? await ApiBody.ReadAsync<ImportRequest>(context);
        return body switch
        {
            { Refused: true } => body.Reply(),
            { Value: { Owners: not null, Keys: not null } } => Refusal.Invalid("owners", "Send owners in a call of their own, before their keys").Reply(),
            { Value.Owners: { } owners } => (await importer.ImportOwnersAsync(caller, owners, body.Value.DryRun)).Reply(),
            _ => (await importer.ImportAsync(caller, body.Value.Keys ?? [], ModeOf(body.Value))).Reply(),
        };

        static ImportMode ModeOf(ImportRequest request) => new(request.DryRun, Updates: request.Update, MoreFollow: request.More);
    }

    private async Task<IResult> WhoAmIAsync(HttpContext context)
    {
        var key = context.Features.GetRequiredFeature<CachedKey>();
        var terms = Terms.Of(key.Record, key.Owner, IncomingRequest.Of(context).Settings.Gateway.RateLimits);
        var view = await views.OfAsync(key.Record, key.Record.Operator);
        return TypedResults.Ok(view with { EffectivePermissions = terms.Permissions.Effective.All });
    }

    private async Task<IResult> ChangedAsync(HttpContext context, Result<KeyRecord> key)
    {
        var view = await key.SelectAsync(found => views.OfChangedAsync(found, context.Caller().IsOperator));
        return view.Reply();
    }

    private IResult Issued(HttpContext context, Result<IssuedKey> issued) =>
        issued.Select(key => views.Of(key, context.Caller().IsOperator)).ReplyCreated();
}
