using Gateway.Billing;
using Gateway.Configuration.Routes;
using Gateway.Keys.Caching;
using Gateway.Outcomes;
using Gateway.RateLimits;

namespace Gateway.Access;

/// <summary>Charges a request to its quota, and decides by its end whether it is billed.</summary>
internal sealed class RequestBilling(UnitMeter meter)
{
    public bool IsUsedUp(Charge charge, RoutePolicy route) => meter.IsUsedUp(charge, route.Cost);

    /// <returns>Null if it may go on.</returns>
    public async ValueTask<Refusal?> ChargeAsync(IncomingRequest request, CachedKey key, Charge charge, RoutePolicy route)
    {
        var purchase = await meter.TakeAsync(key, charge, route.Id, route.Cost);
        request.State.Quota = purchase.Verdict;
        switch (purchase.Verdict.Decision)
        {
            case Decision.Admitted:
                request.State.Open(purchase);
                return null;
            case Decision.Refused:
                return new Refusal(Outcome.QuotaExceeded) { RetryAfter = purchase.Verdict.ResetInSeconds };
            default:
                return Refusal.StoreUnavailable;
        }
    }

    /// <summary>As the reply begins, or when the request ends without one. Only the first call counts.</summary>
    public void Settle(IncomingRequest request)
    {
        if (request.State.ClaimPurchase() is not { } purchase)
        {
            return;
        }

        var isBilled = request.State.Outcome switch
        {
            Outcome.Ok => request.Context.Response.StatusCode < StatusCodes.Status500InternalServerError,

            // The backend has the request. If hanging up made it free, a quota would bound nothing.
            Outcome.ClientClosed => request.State.HasReachedBackend,
            _ => false,
        };
        meter.Settle(purchase, isBilled);
        if (isBilled)
        {
            request.State.BilledUnits = purchase.Cost;
        }
        else
        {
            request.State.Quota = purchase.Verdict with { Remaining = purchase.Verdict.Remaining + purchase.Cost };
        }
    }
}
