using Gateway.Billing.Storage;
using Gateway.Keys;
using Gateway.Keys.Owners;
using Gateway.Keys.Storage;
using Gateway.RateLimits;
using Gateway.Time;

namespace Gateway.Billing;

/// <summary>How full the quotas of many owners are. It reads the ledger itself, so it is right at once after a change of plan.</summary>
internal sealed class QuotaSurvey(ILedger ledger, BillingReader reader, IKeyStore keys, Func<KeyRules> rules, TimeProvider time)
{
    // For this many owners, reading their own keys costs less than looking at every key.
    private const int MaxAskedAlone = 200;

    /// <returns>By name, the percentage that is used of its fullest quota. An owner with none, or with only credits, is left out.</returns>
    public async Task<Dictionary<string, decimal>> MeasureAsync(List<OwnerRecord> owners)
    {
        var withOwnTerms = owners.FindAll(owner => !FollowsItsKeys(owner));

        // Side by side, so that the store sums the first kind while the keys of the second are looked through.
        var both = await Task.WhenAll(MeasureAsync(withOwnTerms, _ => []), MeasureByKeysAsync(owners.FindAll(FollowsItsKeys)));
        return both.SelectMany(fullest => fullest).ToDictionary();
    }

    private static bool FollowsItsKeys(OwnerRecord owner) => owner is { Plan: null, Quota: null };

    private async Task<Dictionary<string, decimal>> MeasureByKeysAsync(List<OwnerRecord> owners)
    {
        var plansOfKeys = await ReadPlansOfKeysAsync(owners);
        return await MeasureAsync(owners, owner => plansOfKeys[owner.Name]);
    }

    private async Task<Dictionary<string, decimal>> MeasureAsync(IEnumerable<OwnerRecord> owners, Func<OwnerRecord, IEnumerable<string>> plansOfKeys)
    {
        var bounds = owners.SelectMany(owner => BoundsOf(owner, plansOfKeys(owner))).ToList();
        var used = await ledger.SumUsedAsync(bounds.ConvertAll(bound => bound.SoFar));

        var fullest = new Dictionary<string, decimal>();
        foreach (var (bound, units) in bounds.Zip(used))
        {
            fullest[bound.Owner] = Math.Max(fullest.GetValueOrDefault(bound.Owner), 100m * units / bound.Limit);
        }

        return fullest;
    }

    private async Task<ILookup<string, string>> ReadPlansOfKeysAsync(List<OwnerRecord> owners)
    {
        if (owners.Count > MaxAskedAlone)
        {
            return await keys.ReadPlansOfOwnersAsync(time.Now());
        }

        var plans = await Task.WhenAll(owners.Select(reader.PlansOfKeysAsync));
        return owners.Zip(plans).SelectMany(pair => pair.Second, (pair, plan) => (pair.First.Name, Plan: plan)).ToLookup(key => key.Name, key => key.Plan);
    }

    private IEnumerable<Bound> BoundsOf(OwnerRecord owner, IEnumerable<string> plansOfKeys)
    {
        var today = time.Today();
        foreach (var plan in plansOfKeys.DefaultIfEmpty(RateLimitSettings.DefaultPlan))
        {
            var terms = QuotaTerms.Of(owner, plan, rules().Limits);
            foreach (var limit in terms.Quota.All.Where(limit => limit.Units > 0))
            {
                var soFar = terms.PeriodAround(today, limit.Period) with { Last = today };
                yield return new Bound(owner.Name, new AccountDays(Account.OfOwner(owner.Name), soFar), limit.Units);
            }
        }
    }

    private readonly record struct Bound(string Owner, AccountDays SoFar, long Limit);
}
