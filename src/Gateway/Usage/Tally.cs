using System.Net;
using Gateway.Keys;
using Gateway.Outcomes;

namespace Gateway.Usage;

/// <summary>Where a request came from.</summary>
/// <param name="Country">What a trusted proxy said, if one did.</param>
internal readonly record struct Client(IPAddress Address, string Text, string? Country = null);

/// <summary>One address's part in a <see cref="Tally"/>. Times are Unix milliseconds.</summary>
internal sealed class Visit(Client client, long first)
{
    public Client Client => client;

    public long First => first;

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

    public (long Time, string Ip) LastUse { get; set; } = (0, "");

    /// <summary>The key's requests and distinct addresses so far this hour, on all nodes. Known after the flush.</summary>
    public (long Requests, long Addresses) ThisHour { get; set; }

    public void Count(Outcome outcome, string ip)
    {
        foreach (ref var entry in _counts.AsSpan())
        {
            if (entry.Outcome == outcome)
            {
                (entry.Count, entry.LastIp) = (entry.Count + 1, ip);
                return;
            }
        }

        _counts = [.. _counts, (outcome, 1, ip)];
    }
}
