namespace Gateway.Proxy.Readings;

/// <summary>Every path, method and host that some backend could take one request to be for.</summary>
/// <param name="Overrides">Those of the methods that the request names besides its own.</param>
internal sealed record RequestReadings(IReadOnlyList<string> Paths, string[] Methods, string[] Overrides, string[] Hosts)
{
    private const int MaxOverrides = 4;

    public IEnumerable<(string Host, string Path)> HostsAndPaths => from host in Hosts from path in Paths select (host, path);

    /// <returns>Null if there are too many to check, or if one is dangerous whatever its route.</returns>
    public static RequestReadings? Of(string path, string method, string[] overrides, string[] hosts)
    {
        if (overrides.Length > MaxOverrides || PathReadings.Of(path) is not { } paths)
        {
            return null;
        }

        return new RequestReadings(paths, MethodReadings.Of(method, overrides), overrides, hosts);
    }
}
