using Microsoft.AspNetCore.Routing.Patterns;
using Yarp.ReverseProxy.Configuration;
using Yarp.ReverseProxy.Transforms.Builder;

namespace Gateway.Configuration.Routes;

/// <summary>The checks of the <c>ReverseProxy</c> section: YARP's own, and the faults that YARP lets through.</summary>
internal static class RouteRules
{
    public const string AddressHelp = "write an http:// or https:// URL with no user, query or spaces, such as http://localhost:5100";

    private static readonly Lazy<ServiceProvider> Yarp = new(() =>
        new ServiceCollection().AddLogging().AddReverseProxy().Services.AllowAnyMethod().AddBoundedRegexConstraint().BuildServiceProvider());

    public static bool IsAddress(string? address)
    {
        if (!Uri.TryCreate(address, UriKind.Absolute, out var url) || url is not { Scheme: "http" or "https", UserInfo: "", Query: "", Fragment: "" })
        {
            return false;
        }

        // Uri forgives spaces and backslashes, which the forwarder would then send.
        var isPrintable = !address.AsSpan().ContainsAnyExceptInRange('!', '~');
        return isPrintable && address.StartsWith($"{url.Scheme}://", StringComparison.OrdinalIgnoreCase);
    }

    public static async Task CheckAsync(IReadOnlyList<RouteConfig> routes, IReadOnlyList<ClusterConfig> clusters, GatewaySettings gateway, Problems problems)
    {
        // Where another proxy may do the forwarding, a route needs no cluster.
        var forwards = gateway.ForwardAuth.Proxy is null;
        var validator = Yarp.Value.GetRequiredService<IConfigValidator>();
        var clustersById = clusters.ToDictionary(cluster => cluster.ClusterId, StringComparer.OrdinalIgnoreCase);
        var matches = new Dictionary<string, string>(StringComparer.OrdinalIgnoreCase);
        foreach (var route in routes)
        {
            var path = $"ReverseProxy:Routes:{route.RouteId}";
            if (string.IsNullOrEmpty(route.ClusterId) ? forwards : !clustersById.ContainsKey(route.ClusterId))
            {
                var fault = string.IsNullOrEmpty(route.ClusterId) ? "name a cluster" : $"there is no cluster named {route.ClusterId}";
                problems.Add($"{path}:ClusterId", $"{fault}; {Spelling.Suggest(route.ClusterId ?? "", clustersById.Keys)}");
            }

            CheckPolicies(route, path, problems);
            new RouteMetadataRules(route, clustersById, gateway).Check(path, problems);
            if (route.Match is null)
            {
                problems.Add($"{path}:Match", "give the route a Match with a Path or Hosts");
                continue;
            }

            MatchRules.CheckMethods(route.Match.Methods ?? [], path, problems);

            // YARP's validator passes some settings that YARP then cannot build, so they are built here too.
            var errors = await validator.ValidateRouteAsync(WithoutPolicies(route));
            if (errors.Count > 0)
            {
                problems.Add(path, Join(errors));
            }
            else if (FaultIn(() => Yarp.Value.GetRequiredService<ITransformBuilder>().Build(route, null)) is { } inTransforms)
            {
                problems.Add($"{path}:Transforms", inTransforms);
            }
            else if (MatchRules.Check(route, path, Yarp.Value, problems) is { } match && !matches.TryAdd(match, route.RouteId))
            {
                var other = Describe(matches[match], problems);
                problems.Add($"{path}:Match", $"it matches the same requests as {other}; change one, or give one a lower Order");
            }
        }

        foreach (var cluster in clusters)
        {
            var path = $"ReverseProxy:Clusters:{cluster.ClusterId}";
            CheckCluster(cluster, path, problems);
            InventedRules.WarnOfCluster(cluster, path, problems);
            if (await validator.ValidateClusterAsync(cluster with { Destinations = null }) is { Count: > 0 } errors)
            {
                problems.Add(path, Join(errors));
            }
        }
    }

    private static string Describe(string routeId, Problems problems) =>
        problems.FileOf($"ReverseProxy:Routes:{routeId}") is { } file ? $"{routeId}, in {file}" : routeId;

    private static RouteConfig WithoutPolicies(RouteConfig route) =>
        route with { AuthorizationPolicy = null, RateLimiterPolicy = null, OutputCachePolicy = null, TimeoutPolicy = null, CorsPolicy = null };

    /// <returns>Why it cannot be built, or null.</returns>
    public static string? FaultIn(Action build)
    {
        try
        {
            build();
            return null;
        }
        catch (Exception error) when (error is ArgumentException or InvalidOperationException or FormatException or NotSupportedException or RoutePatternException)
        {
            return error.Message.ReplaceLineEndings(" ");
        }
    }

    private static string Join(IEnumerable<Exception> errors) =>
        string.Join(' ', errors.Select(error => $"{error.Message} {error.InnerException?.Message}".Trim()));

    private static void CheckPolicies(RouteConfig route, string path, Problems problems)
    {
        (string Name, string? Value, string[] Allowed, string Instead)[] policies =
        [
            ("AuthorizationPolicy", route.AuthorizationPolicy, ["anonymous", "default"], "write anonymous for a route that needs no key, or set Metadata:Scope"),
            ("CorsPolicy", route.CorsPolicy, ["default", "disable"], "write default or disable, and list origins in Gateway:Cors:AllowedOrigins"),
            ("TimeoutPolicy", route.TimeoutPolicy, route.Timeout is null ? ["disable"] : [], "set only Timeout"),
            ("RateLimiterPolicy", route.RateLimiterPolicy, ["disable"], "set Metadata:RateLimit"),
            ("OutputCachePolicy", route.OutputCachePolicy, [], "remove it; the gateway caches no replies"),
        ];
        foreach (var (name, value, allowed, instead) in policies)
        {
            if (!string.IsNullOrEmpty(value) && !allowed.Contains(value, StringComparer.OrdinalIgnoreCase))
            {
                problems.Add($"{path}:{name}", $"this policy is not supported; {instead}");
            }
        }

        if (route.MaxRequestBodySize < -1)
        {
            problems.Add($"{path}:MaxRequestBodySize", "give a number of bytes, or -1 for no limit");
        }

        if (route.Timeout > TimeSpan.FromDays(24))
        {
            problems.Add($"{path}:Timeout", "use at most 24d");
        }
    }

    private static void CheckCluster(ClusterConfig cluster, string path, Problems problems)
    {
        if (cluster.Destinations is not { Count: > 0 })
        {
            problems.Add($"{path}:Destinations", "give at least one destination with an Address");
        }

        foreach (var (name, destination) in cluster.Destinations ?? Enumerable.Empty<KeyValuePair<string, DestinationConfig>>())
        {
            if (!IsAddress(destination.Address))
            {
                problems.Add($"{path}:Destinations:{name}:Address", AddressHelp);
            }

            if (!string.IsNullOrEmpty(destination.Health) && !IsAddress(destination.Health.Split('?')[0]))
            {
                problems.Add($"{path}:Destinations:{name}:Health", AddressHelp);
            }
        }

        var client = cluster.HttpClient;
        (string Name, string? Encoding)[] encodings =
        [
            ("RequestHeaderEncoding", client?.RequestHeaderEncoding),
            ("ResponseHeaderEncoding", client?.ResponseHeaderEncoding),
        ];
        foreach (var (name, encoding) in encodings)
        {
            if (encoding?.ToLowerInvariant() is not (null or "utf-8" or "latin1" or "iso-8859-1"))
            {
                problems.Add($"{path}:HttpClient:{name}", "headers pass byte for byte and are never converted; remove it");
            }
        }
    }
}
