namespace Gateway.Configuration.Routes;

/// <summary>Checks the names that the gateway reads in a route's or a cluster's <c>Metadata</c>, where any other name is allowed too.</summary>
internal static class MetadataRules
{
    // Names that are one slip from these, such as Host and Accepts, were valid before these meant anything.
    private static readonly string[] LaterNames = [RoutePolicy.CostName, RoutePolicy.AcceptName, RoutePolicy.TestClusterName];

    /// <param name="faultIn">For a known name and its value, what is wrong, or null.</param>
    public static void Check(
        IReadOnlyDictionary<string, string>? metadata, string path, string[] known, Func<string, string, string?> faultIn, Problems problems)
    {
        foreach (var (name, value) in metadata ?? new Dictionary<string, string>())
        {
            if (Spelling.Nearest(name, known) is not { } meant)
            {
                continue;
            }

            var at = $"{path}:Metadata:{name}";
            var mayBeOlder = LaterNames.Contains(meant) && !name.Equals(meant, StringComparison.OrdinalIgnoreCase);
            if (mayBeOlder || !Spelling.IsOneSlipFrom(name, meant))
            {
                // This may well be another program's.
                problems.Warnings.Add($"{at} means nothing to the gateway. Did you mean {meant}?");
            }
            else if (!name.Equals(meant, StringComparison.OrdinalIgnoreCase))
            {
                problems.Add(at, $"there is no such setting; did you mean {meant}?");
            }
            else if (faultIn(meant, value) is { } remedy)
            {
                problems.Add(at, remedy);
            }
        }
    }
}
