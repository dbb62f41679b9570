namespace Gateway.Permissions;

/// <summary>A set of permissions, given by names and by wildcards such as <c>invoices:*</c>.</summary>
internal sealed class Grants
{
    public const int MaxOfPlan = 1000;

    public static readonly Grants Nothing = new([]);

    private readonly string[] _all;
    private readonly string[] _wildcards;

    private Grants(IEnumerable<string> grants)
    {
        string[] given = [.. grants.Distinct().Order(StringComparer.Ordinal)];
        var wildcards = Array.FindAll(given, Permission.IsWildcard);
        _all = Array.FindAll(given, grant => !Array.Exists(wildcards, wildcard => wildcard != grant && Matches(wildcard, grant)));
        _wildcards = Array.FindAll(_all, Permission.IsWildcard);
        Header = _all.Length == 0 ? null : string.Join(',', _all);
    }

    /// <summary>In the order of their bytes, without those that a wildcard among them gives.</summary>
    public IReadOnlyList<string> All => _all;

    /// <summary>Joined by commas. Null for nothing.</summary>
    public string? Header { get; }

    /// <exception cref="FormatException">Names the first that is at fault.</exception>
    public static Grants Of(IReadOnlyCollection<string> grants)
    {
        Permission.RequireGrants(grants);
        return grants.Count == 0 ? Nothing : new Grants(grants);
    }

    /// <exception cref="FormatException">Names the first that is at fault.</exception>
    public static Grants ParseOfPlan(string list)
    {
        var grants = Permission.Split(list);
        if (grants.Length > MaxOfPlan)
        {
            throw new FormatException($"give at most {MaxOfPlan} entries; a wildcard such as invoices:* stands for many");
        }

        if (Array.Exists(grants, Permission.IsReserved))
        {
            throw new FormatException($"no plan can include a name under {Permission.ReservedPrefix}; grant it to a key that has no owner");
        }

        return Of(grants);
    }

    /// <param name="grant">A permission, or a wildcard, which is covered if all that it gives is.</param>
    public bool Covers(string grant)
    {
        if (Array.BinarySearch(_all, grant, StringComparer.Ordinal) >= 0)
        {
            return true;
        }

        foreach (var wildcard in _wildcards)
        {
            if (Matches(wildcard, grant))
            {
                return true;
            }
        }

        return false;
    }

    public bool IsWithin(Grants outer) => Array.TrueForAll(_all, outer.Covers);

    /// <summary>What both these and a plan allow. A reserved name is no plan's to give or to withhold.</summary>
    public Grants Under(Grants plan)
    {
        var ownInPlan = _all.Where(grant => plan.Covers(grant) || Permission.IsReserved(grant));
        var plansInOwn = plan._all.Where(Covers);
        return new Grants(ownInPlan.Concat(plansInOwn));
    }

    public override string ToString() => _all.Length == 0 ? Permission.None : string.Join(", ", _all);

    private static bool Matches(string wildcard, string grant) =>
        grant.AsSpan().StartsWith(wildcard.AsSpan(..^1), StringComparison.Ordinal) && !Permission.IsReserved(grant);
}
