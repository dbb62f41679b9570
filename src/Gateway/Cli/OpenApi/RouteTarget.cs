namespace Gateway.Cli.OpenApi;

/// <summary>Where a document's routes lead, and where clients find them.</summary>
/// <param name="Upstream">Null if the cluster is in another file.</param>
/// <param name="Prefix">Empty, or a path with no slash at its end. The backend does not see it.</param>
internal sealed record RouteTarget(string Cluster, string? Upstream = null, string Prefix = "");
