using System.Net;
using System.Text;
using BitFaster.Caching.Lru;
using Gateway.Keys.Owners;
using Gateway.Networking;
using Gateway.RateLimits;

namespace Gateway.Keys.Caching;

/// <summary>What a key's requests on a route are held to, under one version of the settings.</summary>
/// <param name="Limits">Null when no rate limit applies.</param>
internal sealed record TermsInForce(RateLimitSettings Settings, RouteLimit? Route, string Plan, WindowReservation? Limits, Account Account, QuotaTerms Quota)
{
    /// <summary>The one that was used last, kept here to spare each request the search for it.</summary>
    public Reservation? QuotaReservation { get; set; }
}

/// <summary>A key with everything that a request needs of it worked out once. An edit of it or its owner makes a new one.</summary>
internal sealed class CachedKey(KeyRecord record, OwnerRecord? owner)
{
    private static readonly FastConcurrentLru<string, string> Common = new(256);

    private readonly IPNetwork[] _networks = record.AllowedIps.Length == 0 ? [] : Array.ConvertAll(record.AllowedIps, Networks.Parse);
    private volatile TermsInForce[] _terms = [];

    /// <summary>For reading only. It lacks the history and the hash's text, and shares the text that most keys repeat.</summary>
    public KeyRecord Record { get; } = record with { Sha256 = "", History = [], Plan = Shared(record.Plan), CreatedBy = Shared(record.CreatedBy) };

    /// <summary>Null unless the key's owner has a record.</summary>
    public OwnerRecord? Owner => owner;

    /// <summary>What the cache finds this key by.</summary>
    public string CacheName => Record.Imported ? Convert.ToHexStringLower(Hash) : Record.Id;

    public byte[] Hash { get; } = Convert.FromHexString(record.Sha256);

    public string NameHeader { get; } = ForHeader(record.Name);

    public string? OwnerHeader { get; } = record.Owner is null ? null : ForHeader(record.Owner);

    public bool AllowsAddress(IPAddress address) => _networks.Length == 0 || _networks.Contain(address);

    public bool AllowsRoute(string routeId) => Record.Routes.Length == 0 || Record.Routes.Contains(routeId, StringComparer.OrdinalIgnoreCase);

    public TermsInForce TermsOn(RouteLimit? route, RateLimitSettings settings, LimitReservations reservations)
    {
        var known = _terms;
        foreach (var each in known)
        {
            if (ReferenceEquals(each.Settings, settings) && each.Route == route)
            {
                return each;
            }
        }

        reservations.WarnIfAmbiguous(Record.Id, Record.RateLimit);
        var terms = Terms.Of(Record, owner, settings);
        var made = new TermsInForce(
            settings,
            route,
            reservations.PlanInForce(terms.PlanName, settings),
            LimitReservations.ForKey(Record.CounterId, Record.Owner, terms.PerKey, terms.PerOwner, route),
            Account.Of(Record),
            terms.Quota);

        // Two requests may race here. The loser's reservation is merely used once: the store keeps the count.
        _terms = [.. known.Where(each => ReferenceEquals(each.Settings, settings)), made];
        return made;
    }

    private static string Shared(string text) => Common.GetOrAdd(text, static first => first);

    private static string ForHeader(string text)
    {
        static bool IsPlain(int unit) => unit is >= ' ' and <= '~' and not '%';

        if (text.All(unit => IsPlain(unit)))
        {
            return text;
        }

        return string.Concat(Encoding.UTF8.GetBytes(text).Select(unit => IsPlain(unit) ? $"{(char)unit}" : $"%{unit:X2}"));
    }
}
