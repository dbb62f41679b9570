namespace Gateway.Permissions;

/// <summary>A caller's permissions, and the two lists that they come from. Null stands for no list.</summary>
internal sealed class HeldPermissions(Grants? own, Grants? ofPlan)
{
    public Grants? Own => own;

    public Grants Effective { get; } = (own, ofPlan) switch
    {
        (null, null) => Grants.Nothing,
        (null, not null) => ofPlan,
        (not null, null) => own,
        (not null, not null) => own.Under(ofPlan),
    };

    /// <summary>The plan does not include it, so no edit of the key alone would give it.</summary>
    public bool PlanLacks(string permission) => ofPlan is not null && !ofPlan.Covers(permission) && !Permission.IsReserved(permission);

    /// <summary>The caller's own list would not give it on any plan.</summary>
    public bool CallerLacks(string permission)
    {
        if (own is not null)
        {
            return !own.Covers(permission);
        }

        return ofPlan is null || Permission.IsReserved(permission);
    }

    /// <summary>These are no more than the other's today, and cannot grow past them when a plan that both follow does.</summary>
    public bool AreWithin(HeldPermissions outer)
    {
        if (!Effective.IsWithin(outer.Effective))
        {
            return false;
        }

        if (own is null)
        {
            // It grows with the plan, which only a caller that does so too may hand on.
            return outer.Own is null;
        }

        return own.IsWithin(outer.Own ?? outer.Effective);
    }
}
