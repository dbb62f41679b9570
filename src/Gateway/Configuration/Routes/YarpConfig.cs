using Gateway.Store;
using Yarp.ReverseProxy.Configuration;

namespace Gateway.Configuration.Routes;

/// <summary>
/// The routes and clusters as YARP is given them. YARP skips an edit that its own comparison does not see, and that
/// leaves some properties out. So each carries a version of all of its settings, in its metadata.
/// </summary>
internal static class YarpConfig
{
    private const string Version = "Gateway.Version";
    private const string OfClient = "Gateway.ClientVersion";

    public static RouteConfig[] Routes(Snapshot settings) =>
    [
        .. from route in settings.Routes
           let version = VersionOf(settings, $"ReverseProxy:Routes:{route.Id}")
           select route.Config with { Metadata = With(route.Config.Metadata, Version, version) },
    ];

    public static ClusterConfig[] Clusters(Snapshot settings) => [.. settings.Clusters.Select(cluster => WithVersions(cluster, settings))];

    /// <summary>Changes when the cluster needs new connections.</summary>
    public static string? ClientVersion(IReadOnlyDictionary<string, string>? metadata) => metadata?.GetValueOrDefault(OfClient);

    /// <summary>YARP allows only the eight usual methods on a route. <see cref="RouteRules"/> checks their names instead.</summary>
    public static IServiceCollection AllowAnyMethod(this IServiceCollection services)
    {
        services.Remove(services.Single(service => !service.IsKeyedService && service.ImplementationType?.Name == "MethodsValidator"));
        return services;
    }

    private static ClusterConfig WithVersions(ClusterConfig cluster, Snapshot settings)
    {
        var path = $"ReverseProxy:Clusters:{cluster.ClusterId}";
        var tls = settings.BackendTls.GetValueOrDefault(cluster.ClusterId)?.Version;
        var backends = settings.Gateway.Backends;
        var ofClient = $"{VersionOf(settings, $"{path}:HttpClient")} {backends.IdleTimeout} {backends.ConnectTimeout} {tls}";
        return cluster with
        {
            Metadata = With(With(cluster.Metadata, Version, VersionOf(settings, path)), OfClient, ofClient),
            Destinations = cluster.Destinations?.ToDictionary(
                destination => destination.Key,
                destination => destination.Value with
                {
                    Metadata = With(destination.Value.Metadata, Version, VersionOf(settings, $"{path}:Destinations:{destination.Key}")),
                },
                StringComparer.OrdinalIgnoreCase),
        };
    }

    private static string VersionOf(Snapshot settings, string path) => Digest.Of(string.Join('\0', settings.Raw.Find(path)?.Flatten() ?? []));

    private static Dictionary<string, string> With(IReadOnlyDictionary<string, string>? metadata, string name, string value) =>
        new(metadata ?? new Dictionary<string, string>(), StringComparer.OrdinalIgnoreCase) { [name] = value };
}
