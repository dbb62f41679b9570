namespace Gateway.Cli.OpenApi;

/// <summary>An operation of the document, and the route that it becomes.</summary>
/// <param name="Place">Its method and its path, as the document has them.</param>
/// <param name="Query">What some documents write after a ? in a path. A null value stands for any.</param>
internal sealed record Operation(string Id, string Place, string Method, PathTemplate Path, QueryCondition[] Query, Requirements Requirements)
{
    private const int MostNamed = 5;

    /// <summary>The same for operations that every backend may take for each other.</summary>
    public (string Method, string Shape) Address => (Method, Path.Shape);

    public string QueryShape => string.Join('\0', Query).ToUpperInvariant();

    /// <summary>For a note.</summary>
    public static string NameAll(Operation[] operations)
    {
        var named = string.Join(" and ", operations.Take(MostNamed).Select(operation => operation.Place));
        return operations.Length > MostNamed ? $"{named} and {operations.Length - MostNamed:N0} more" : named;
    }
}

internal sealed record QueryCondition(string Name, string? Value)
{
    /// <summary>A name with no value is left out, since routing cannot see it.</summary>
    public static QueryCondition[] ParseAll(string query) =>
    [
        .. from pair in query.Split('&').Order(StringComparer.Ordinal)
           let parts = pair.Split('=', 2).Select(Uri.UnescapeDataString).ToArray()
           where parts is [not "", not ""]
           select new QueryCondition(parts[0], parts[1].Contains('{') ? null : parts[1]),
    ];
}
