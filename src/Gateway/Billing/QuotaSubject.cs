using Gateway.Billing.Storage;
using Gateway.Keys.Owners;
using Gateway.RateLimits;

namespace Gateway.Billing;

/// <summary>What a node has one reservation for. An owner's keys share it, unless their plans give them different quotas.</summary>
internal readonly record struct QuotaSubject(Account Account, QuotaTerms Terms, DateOnly Day)
{
    public QuotaBound BoundOf(QuotaLimit limit) => new(Terms.PeriodAround(Day, limit.Period), limit.Units);
}
