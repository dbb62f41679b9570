using Gateway.Alerts;
using Gateway.Billing;
using Gateway.Management;
using Gateway.Rollout;
using Gateway.SignIn;
using Gateway.Traffic;
using Gateway.Usage;

// What each page shows. These are public only because Razor makes its components so.
namespace Gateway.Dashboard;

public sealed record Notice(string Title, string Text);

public sealed record Login(string? Next, string? Error, bool HasProvider);

public sealed record Welcome(string Owner, string Secret);

/// <param name="Nonce">For the button that makes a first key.</param>
public sealed record Account(OwnerView Owner, OwnerUsage Usage, IReadOnlyList<Failure> Failures, string Nonce);

public sealed record FailureList(string? RequestId, string? Owner, IReadOnlyList<Failure> Failures);

public sealed record OwnerList(string? Search, IReadOnlyList<OwnerView> Owners, string? Cursor, string? NextCursor);

public sealed record OwnerDetail(OwnerView Owner, OwnerUsage Usage, IReadOnlyList<KeyView> Keys, IReadOnlyList<AuditView> History, KeyForm Form);

public sealed record NewLink(string Owner, PortalLink Link);

/// <param name="Lenient">The routes that are not Required.</param>
public sealed record RolloutState(IReadOnlyList<(string Route, Enforcement Mode)> Lenient, IReadOnlyList<RolloutItem> Items);

public sealed record KeyUse(KeyView Key, UsageReport Usage);

/// <param name="Store">For operators.</param>
public sealed record Overview(string Range, UsageReport Usage, IReadOnlyList<KeyUse> Busiest, IReadOnlyList<Alert> Alerts, bool MoreAlerts, IReadOnlyList<KeyView> Due, string? Store)
{
    /// <summary>For a customer.</summary>
    public Account? Account { get; init; }
}

public sealed record KeyList(IReadOnlyList<KeyUse> Keys, IReadOnlyDictionary<string, string?> Filters, string? Cursor, string? NextCursor);

public sealed record KeyDetail(
    KeyView Key, KeyView? Successor, string Range, UsageReport Usage, string PerKey, string PerOwner,
    IReadOnlyList<AddressUse> Addresses, string? MoreAddresses, IReadOnlyList<Alert> Alerts, IReadOnlyList<AuditView> History,
    IReadOnlyList<Failure> Failures, IReadOnlyList<string> Permissions, IReadOnlyList<string> GoneRoutes);

/// <param name="Key">Null for a key that is yet to be made.</param>
/// <param name="Values">What was typed, by field.</param>
public sealed record KeyForm(KeyView? Key, IReadOnlyDictionary<string, string> Values, string Nonce, IReadOnlyList<string> Plans, IReadOnlyList<string> Routes, string? ErrorField, string? Error);

public sealed record NewToken(KeyView Key, string Curl);

public sealed record AlertList(string Status, IReadOnlyList<Alert> Alerts, string? Cursor, string? NextCursor);

public sealed record AuditList(string? KeyId, IReadOnlyList<AuditView> Entries, string? Cursor, string? NextCursor);

public sealed record RouteRow(string Id, string Matches, string Needs, Enforcement Enforcement, string? Limit, int Cost, IReadOnlyList<string> Destinations);

public sealed record PlanRow(string Name, string PerKey, string PerOwner, string Quota);

public sealed record RouteList(IReadOnlyList<RouteRow> Routes, IReadOnlyList<PlanRow> Plans, string PerIp);
