using System.Net;
using System.Text;
using Gateway.RateLimits;

namespace Gateway.Keys;

/// <summary>What a key's requests on a route are charged to, under one version of the settings.</summary>
/// <param name="Allowance">Null when no limit applies.</param>
internal readonly record struct Charge(RateLimitSettings Settings, RouteLimit? Route, string Plan, Allowance? Allowance);

/// <summary>A key with everything that a request needs of it worked out once. An edit makes a new one.</summary>
internal sealed class CachedKey(KeyRecord record)
{
    private readonly IPNetwork[] _networks = record.AllowedIps.Length == 0 ? [] : Array.ConvertAll(record.AllowedIps, Networks.Parse);
    private volatile Charge[] _charges = [];

    public KeyRecord Record => record;

    public byte[] Hash { get; } = Convert.FromHexString(record.Sha256);

    public string NameHeader { get; } = ForHeader(record.Name);

    public string? OwnerHeader { get; } = record.Owner is null ? null : ForHeader(record.Owner);

    public bool AllowsAddress(IPAddress address) => _networks.Length == 0 || _networks.Contain(address);

    public bool AllowsRoute(string routeId) => record.Routes.Length == 0 || record.Routes.Contains(routeId, StringComparer.OrdinalIgnoreCase);

    public Charge ChargeFor(RouteLimit? route, RateLimitSettings settings, Allowances allowances)
    {
        var charges = _charges;
        foreach (var charge in charges)
        {
            if (ReferenceEquals(charge.Settings, settings) && charge.Route == route)
            {
                return charge;
            }
        }

        var limits = record.LimitsUnder(settings);
        var made = new Charge(settings, route, allowances.PlanInForce(record.Plan, settings), allowances.ForKey(record.Id, record.Owner, limits.PerKey, limits.PerOwner, route));

        // Two requests may race here. The loser's allowance is merely used once: the store keeps the count.
        _charges = [.. charges.Where(charge => ReferenceEquals(charge.Settings, settings)), made];
        return made;
    }

    private static string ForHeader(string text) => text.AsSpan().ContainsAnyExceptInRange(' ', '~') || text.Contains('%')
        ? string.Concat(Encoding.UTF8.GetBytes(text).Select(unit => unit is >= 0x20 and <= 0x7E and not (byte)'%' ? $"{(char)unit}" : $"%{unit:X2}"))
        : text;
}
