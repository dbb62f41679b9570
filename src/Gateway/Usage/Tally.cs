using System.Net;
using Gateway.Keys;
using Gateway.Outcomes;

namespace Gateway.Usage;

/// <summary>Where a request came from.</summary>
/// <param name="Country">What a trusted proxy said, if one did.</param>
internal readonly record struct Client(IPAddress Address, string Text, string? Country = null);

/// <summary>One address's part in a <see cref="Tally"/>. Times are Unix milliseconds.</summary>
internal sealed class Visit(Client client)
{
    public Client Client => client;

    public long First { get; set; } = long.MaxValue;

    public long Last { get; set; }

    /// <summary>Zero for an address that only called the management API.</summary>
    public long Requests { get; set; }

    /// <summary>The key was valid from here, as opposed to revoked, expired or barred.</summary>
    public bool Accepted { get; set; }

    public Place? Place { get; set; }
}

/// <summary>What one key, or the whole gateway, did within one minute on this node since the last flush.</summary>
/// <param name="key">Null for the gateway's totals.</param>
internal sealed class Tally(KeyRecord? key, long minute)
{
    private (Outcome Outcome, long Count, string LastIp)[] _counts = [];

    public KeyRecord? Key => key;

    /// <summary>Minutes since the Unix epoch.</summary>
    public long Minute => minute;

    /// <summary>False for management calls.</summary>
    public bool Counted { get; init; } = true;

    public ReadOnlySpan<(Outcome Outcome, long Count, string LastIp)> Counts => _counts;

    public Dictionary<string, Visit> Visits { get; } = [];

    public (long Time, string Ip) LastUse { get; private set; } = (0, "");

    /// <summary>The key's requests with these outcomes and its distinct addresses so far this hour, on all nodes. Known after the flush.</summary>
    public (long Requests, long Addresses) ThisHour { get; set; }

    /// <param name="from">Null when the address was not kept.</param>
    public void Add(Outcome outcome, long requests, Client? from, long first, long last)
    {
        Count(outcome, requests, from?.Text ?? "an unknown address");

        // Anyone can send a wrong secret for an id, so that must not be able to push real addresses out of the history.
        if (from is not { } client || outcome == Outcome.WrongSecret)
        {
            return;
        }

        var visit = Visits.GetValueOrDefault(client.Text) ?? (Visits[client.Text] = new Visit(client));
        (visit.First, visit.Last) = (Math.Min(visit.First, first), Math.Max(visit.Last, last));
        visit.Requests += Counted ? requests : 0;
        visit.Accepted |= outcome is not (Outcome.RevokedKey or Outcome.ExpiredKey or Outcome.IpNotAllowed);
        LastUse = last >= LastUse.Time ? (last, client.Text) : LastUse;
    }

    private void Count(Outcome outcome, long requests, string ip)
    {
        foreach (ref var entry in _counts.AsSpan())
        {
            if (entry.Outcome == outcome)
            {
                (entry.Count, entry.LastIp) = (entry.Count + requests, ip);
                return;
            }
        }

        _counts = [.. _counts, (outcome, requests, ip)];
    }
}
