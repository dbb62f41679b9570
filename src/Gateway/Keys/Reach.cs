using Gateway.Outcomes;
using Gateway.RateLimits;

namespace Gateway.Keys;

/// <summary>The rule of self-service: no key that an owner's key touches may end up able to do more than that key can.</summary>
internal static class Reach
{
    public static Refusal? CheckFields(Caller caller, KeyFields fields)
    {
        var field = fields.Has(nameof(fields.Operator)) ? "operator"
            : fields.Has(nameof(fields.Owner)) ? "owner"
            : fields.Has(nameof(fields.Plan)) ? "plan"
            : fields.Has(nameof(fields.RateLimit)) ? "rate_limit"
            : null;
        return caller.IsOperator || field is null ? null : Refusal.Forbidden($"Only an operator may set {field}", field);
    }

    /// <summary>A new key starts with its maker's bounds, so that a name is enough to make one.</summary>
    public static KeyRecord Inherit(Caller caller, KeyRecord key) => caller is { IsOperator: false, Key: { } maker }
        ? key with { Owner = maker.Owner, Plan = maker.Plan, RateLimit = maker.RateLimit, AllowedIps = maker.AllowedIps, Routes = maker.Routes, ExpiresAt = maker.ExpiresAt }
        : key;

    public static Refusal? Check(Caller caller, KeyRecord key, RateLimitSettings settings)
    {
        if (caller is not { IsOperator: false, Key: { } own })
        {
            return null;
        }

        var (limits, ownLimits) = (key.LimitsUnder(settings), own.LimitsUnder(settings));
        var field = !IsSubset(key.AllowedIps, own.AllowedIps, Covers) ? "allowed_ips"
            : !IsSubset(key.Routes, own.Routes, StringComparer.OrdinalIgnoreCase.Equals) ? "routes"
            : (key.ExpiresAt ?? DateTime.MaxValue) > own.ExpiresAt ? "expires_at"
            : !limits.PerKey.IsWithin(ownLimits.PerKey) || !limits.PerOwner.IsWithin(ownLimits.PerOwner) ? "rate_limit"
            : null;
        return field is null ? null : Refusal.Forbidden($"The key would reach further than your own: its {field} must lie within yours", field);
    }

    // An empty list means everything.
    private static bool IsSubset(string[] inner, string[] outer, Func<string, string, bool> covers) =>
        outer.Length == 0 || (inner.Length > 0 && inner.All(item => outer.Any(bound => covers(bound, item))));

    private static bool Covers(string outer, string inner)
    {
        var (bound, network) = (Networks.Parse(outer), Networks.Parse(inner));
        return bound.PrefixLength <= network.PrefixLength && bound.Contains(network.BaseAddress);
    }
}
