using Gateway.Access;
using Gateway.Configuration.Routes;
using Gateway.Keys.Caching;
using Gateway.Outcomes;
using Gateway.Proxy.Routing;
using Gateway.Rollout;

namespace Gateway.Proxy;

/// <summary>Every check of a proxied request, in order. Each step hands what it learned to the next.</summary>
internal sealed class RequestChecks(
    RequestLimits limits,
    RequestBilling billing,
    Router router,
    CrossOrigin cors,
    Authenticator authenticator,
    ImportedKeyScrubber importedKeys,
    RequestRecorder recorder)
{
    public async ValueTask<Result<Admission>> RunAsync(IncomingRequest request, RequestLine line)
    {
        var credential = Credential.Read(request.Headers, line.Target, request.Settings);
        var passedOver = credential.IsMeantForUs ? [] : Credential.PassedOver(request.Headers, line.Target, request.Settings, credential);
        var scrubbed = Scrubber.RemoveKeysAndClaims(request, line, credential);
        request.Log.Token = credential.Token;
        request.Log.Line = scrubbed.Line;
        recorder.Begin(request);

        // No route is known yet, so this limit follows the gateway-wide enforcement.
        var overAddressLimit = await limits.ChargeAddressAsync(request);
        if (overAddressLimit is not null && request.Settings.Gateway.Enforcement != Enforcement.Observe)
        {
            return overAddressLimit;
        }

        if (await MatchPreflightAsync(request, scrubbed) is { } preflight)
        {
            return preflight;
        }

        var match = await router.MatchAsync(request, scrubbed, line.Method);
        if (match.Refused)
        {
            return match.Refusal;
        }

        var anonymous = match.Value;
        request.Log.Line = anonymous.Request.Line;
        if (overAddressLimit is not null && anonymous.Rule.Enforcement == Enforcement.Observe)
        {
            return LetThrough(request, anonymous, overAddressLimit);
        }

        credential = await importedKeys.LookBehindAsync(credential, passedOver);
        var admission = anonymous.Rule.Scope is null
            ? await AdmitWithoutKeyAsync(request, anonymous, credential)
            : await AdmitWithKeyAsync(request, anonymous, credential);
        if (!admission.Refused)
        {
            request.State.WouldRefuse = overAddressLimit?.Outcome;
            return admission;
        }

        if (!IsWaived(admission.Refusal, anonymous.Rule.Enforcement, credential))
        {
            return admission;
        }

        // Optional waives the key and nothing else, so the route's limit is counted for the address.
        if (anonymous.Rule.Enforcement == Enforcement.Optional && await limits.ChargeAnonymousAsync(request, anonymous.Rule.Limit) is { } overLimit)
        {
            return overLimit;
        }

        return LetThrough(request, anonymous, admission.Refusal);
    }

    private async ValueTask<Result<Admission>> AdmitWithKeyAsync(IncomingRequest request, Admission routed, Credential credential)
    {
        var key = await authenticator.AuthenticateAsync(request, credential);
        if (key.Refused)
        {
            return key.Refusal;
        }

        if (routed.Rule.Forbids(key.Value) is { } forbidden)
        {
            return forbidden;
        }

        var cleared = ImportedKeyScrubber.Remove(request, routed, credential.Token);
        if (cleared.Refused)
        {
            return cleared;
        }

        if (BodySize.Check(request, routed.Rule.Route) is { } tooLarge)
        {
            return tooLarge;
        }

        var terms = limits.TermsOf(request, key.Value, routed.Rule.Limit);
        if (await ChargeAsync(request, key.Value, terms, routed.Rule.Billed) is { } overLimit)
        {
            return overLimit;
        }

        return cleared.Value with { Identity = new Identity(key.Value, terms.Plan) };
    }

    // The quota comes last, so that a burst which is rate-limited ties up none of it. One that is known to be used up
    // comes first, so that its client is told that, and not to slow down.
    private async ValueTask<Refusal?> ChargeAsync(IncomingRequest request, CachedKey key, TermsInForce terms, RoutePolicy route)
    {
        if (billing.IsUsedUp(key, terms, route))
        {
            return await billing.TakeAsync(request, key, terms, route) ?? await limits.ChargeKeyAsync(request, terms);
        }

        return await limits.ChargeKeyAsync(request, terms) ?? await billing.TakeAsync(request, key, terms, route);
    }

    private async ValueTask<Result<Admission>> AdmitWithoutKeyAsync(IncomingRequest request, Admission routed, Credential credential)
    {
        var cleared = await importedKeys.RemoveIfKeyAsync(request, routed, credential);
        if (cleared.Refused)
        {
            return cleared;
        }

        if (BodySize.Check(request, routed.Rule.Route) is { } tooLarge)
        {
            return tooLarge;
        }

        return await limits.ChargeAnonymousAsync(request, routed.Rule.Limit) ?? cleared;
    }

    /// <summary>All that Optional and Observe let through and Required does not.</summary>
    private static bool IsWaived(Refusal refusal, Enforcement enforcement, Credential credential) => enforcement switch
    {
        Enforcement.Optional => !credential.IsMeantForUs && refusal.Outcome is Outcome.MissingKey or Outcome.MalformedKey or Outcome.UnknownKey,
        Enforcement.Observe => refusal.Outcome is not (Outcome.PayloadTooLarge or Outcome.BadRequest),
        _ => false,
    };

    private static Result<Admission> LetThrough(IncomingRequest request, Admission anonymous, Refusal waived)
    {
        if (BodySize.Check(request, anonymous.Rule.Route) is { } tooLarge)
        {
            return tooLarge;
        }

        request.State.WouldRefuse = waived.Outcome;
        return anonymous;
    }

    // A browser sends no key with a preflight. It is routed by the method that it asks about.
    private async ValueTask<Admission?> MatchPreflightAsync(IncomingRequest request, ScrubbedRequest scrubbed)
    {
        if (cors.PreflightMethod(request, scrubbed) is not { } asked)
        {
            return null;
        }

        var match = await router.MatchAsync(request, scrubbed, asked);
        return match is { Refused: false, Value.Rule.Route.AllowsCors: true } ? match.Value with { IsPreflight = true } : null;
    }
}
