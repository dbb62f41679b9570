using Gateway.Keys;
using Gateway.Outcomes;
using Gateway.RateLimits;
using Gateway.Store;
using Gateway.Usage;

namespace Gateway.Alerts;

/// <summary>Finds revoked_key_used, ip_not_allowed and wrong_secret.</summary>
internal sealed class RefusalDetector(StoreClient store, Func<AlertSettings> settings) : IDetector
{
    private static readonly Script Count = Script.Load("count.lua");

    public bool Wants(Tally tally)
    {
        foreach (var (outcome, _, _) in tally.Counts)
        {
            if (outcome is Outcome.RevokedKey or Outcome.IpNotAllowed or Outcome.WrongSecret)
            {
                return true;
            }
        }

        return false;
    }

    public async Task ExamineAsync(KeyRecord key, Tally tally, Func<Finding, Task> raise)
    {
        var current = settings();
        foreach (var (outcome, count, ip) in tally.Counts.ToArray())
        {
            if (outcome == Outcome.RevokedKey)
            {
                await raise(new(AlertKinds.RevokedKeyUsed, $"The key is revoked, but {ip} still sent its full token. The request was refused."));
            }
            else if (outcome == Outcome.IpNotAllowed)
            {
                await raise(new(AlertKinds.IpNotAllowed, $"The full token was sent from {ip}, which is not among the key's allowed addresses. The request was refused."));
            }
            else if (outcome == Outcome.WrongSecret
                && (long)await store.RunAsync(Count, [store.Key($"key:{key.Id}", "wrong-secrets")], [count, (long)current.WrongSecretWindow.TotalMilliseconds]) is var total
                && total >= current.WrongSecretCount)
            {
                await raise(new(AlertKinds.WrongSecret, $"The key's id was sent with a wrong secret {total:N0} times within {Duration.Format(current.WrongSecretWindow)}, last from {ip}."));
            }
        }
    }
}
