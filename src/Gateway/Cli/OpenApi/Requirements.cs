using System.Text.Json.Nodes;
using Gateway.Configuration.Routes;
using Gateway.Keys;
using Gateway.RateLimits;

namespace Gateway.Cli.OpenApi;

/// <summary>What an operation asks of a caller. Null stands for a route's default.</summary>
internal sealed record Requirements
{
    public bool IsAnonymous { get; init; }

    /// <summary>Sorted, and each once.</summary>
    public string[] Permissions { get; init; } = [];

    public Scope? Scope { get; init; }

    public int? Cost { get; init; }

    public int? MaxCost { get; init; }

    public Limits Limits { get; init; } = Limits.None;

    public int Units => Cost ?? RoutePolicy.ParseCost(RoutePolicy.UsualCost);

    /// <summary>What meets them all. They are of operations with this one method.</summary>
    public static Requirements Strictest(IReadOnlyList<Requirements> all, string method)
    {
        var ofCallers = all.Where(each => !each.IsAnonymous).ToArray();
        var strictest = new Requirements
        {
            IsAnonymous = ofCallers.Length == 0,
            Permissions = [.. all.SelectMany(each => each.Permissions).Distinct().Order(StringComparer.Ordinal)],
            Limits = Limits.Strictest(all.Select(each => each.Limits)),
        };
        if (all.Any(each => each.Scope is not null))
        {
            strictest = strictest with { Scope = ofCallers.Max(each => each.Scope ?? Scopes.ForMethod(method)) };
        }

        if (all.Any(each => each.Cost is not null))
        {
            strictest = strictest with { Cost = all.Max(each => each.Units) };
        }

        if (all.Max(each => each.MaxCost) is { } maxCost)
        {
            strictest = strictest with { MaxCost = Math.Max(maxCost, strictest.Units) };
        }

        return strictest;
    }

    public bool AreTheSameAs(Requirements other) =>
        (IsAnonymous, Scope, Units, MaxCost, Limits).Equals((other.IsAnonymous, other.Scope, other.Units, other.MaxCost, other.Limits))
        && Permissions.SequenceEqual(other.Permissions);

    public JsonObject ToMetadata()
    {
        KeyValuePair<string, JsonNode?>[] entries =
        [
            new(RoutePolicy.ScopeName, Scope?.Name()),
            new(RoutePolicy.PermissionsName, Permissions.Length > 0 ? string.Join(", ", Permissions) : null),
            new(RoutePolicy.CostName, Cost),
            new(RoutePolicy.MaxCostName, MaxCost),
            new(RoutePolicy.LimitName, Limits.All.Count > 0 ? Limits.ToString() : null),
        ];
        return new JsonObject(entries.Where(entry => entry.Value is not null));
    }
}
