using Gateway.Configuration.Routes;
using Gateway.Keys;
using Gateway.Networking;
using Gateway.Rollout;
using Gateway.Tokens;
using Yarp.ReverseProxy.Configuration;
using Yarp.ReverseProxy.SessionAffinity;

namespace Gateway.Configuration;

/// <summary>One version of the settings that has passed every check. A request reads one snapshot from start to end.</summary>
internal sealed record Snapshot(
    Setting Raw,
    AllSettings All,
    IReadOnlyList<RoutePolicy> Routes,
    IReadOnlyList<ClusterConfig> Clusters,
    SigningKeys Signing,
    KeyRules KeyRules,
    IReadOnlyList<string> Warnings)
{
    private static readonly string[] EncryptingAffinities = [SessionAffinityConstants.Policies.Cookie, SessionAffinityConstants.Policies.CustomHeader];

    /// <summary>The content that this snapshot was made from.</summary>
    public required string Fingerprint { get; init; }

    public required IncludedFiles Included { get; init; }

    /// <summary>Other files that the settings name, and whose change is a reload too.</summary>
    public required IReadOnlyList<string> WatchedFiles { get; init; }

    public required HostRoutes HostRoutes { get; init; }

    public required NetworkSet DeniedNetworks { get; init; }

    public required NetworkSet ExemptIps { get; init; }

    /// <summary>By cluster, for those that have any.</summary>
    public required IReadOnlyDictionary<string, BackendTls> BackendTls { get; init; }

    /// <summary>Encrypted session affinity reads files in the middle of a request, and a route's regular expression can run for seconds.</summary>
    public required bool MayHoldUpAThread { get; init; }

    public GatewaySettings Gateway => All.Gateway;

    public TokenShape Shape => KeyRules.Shape;

    public Enforcement EnforcementOf(RoutePolicy route) => route.Enforcement ?? Gateway.Enforcement;

    /// <param name="needsRoutes">False for a command that only opens the store.</param>
    /// <exception cref="Outcomes.ExpectedFailureException">Lists every problem with its path and remedy.</exception>
    public static async Task<Snapshot> LoadAsync(SettingsSource source, string text, bool needsRoutes = true)
    {
        var problems = new Problems();
        var (raw, included) = source.Parse(text, problems);
        ListenerRules.AddDefaults(raw);
        GatewayRules.CheckLogging(raw.Find("Logging"), problems);
        var all = WithFullPaths(BindKnownSections(raw, problems), source.Folder);
        RouteConfig[] routes = [.. all.ReverseProxy.Routes.Select(route => route.Value with { RouteId = route.Key })];
        ClusterConfig[] clusters = [.. all.ReverseProxy.Clusters.Select(cluster => cluster.Value with { ClusterId = cluster.Key })];
        var mayHaveLostRoutes = problems.HasAnyUnder("ReverseProxy:Routes") || problems.HasUnreadableFile;
        if (needsRoutes && routes.Length == 0 && !mayHaveLostRoutes)
        {
            problems.Add("ReverseProxy:Routes", "there are no routes; add one, or run gateway serve --upstream URL");
        }

        ListenerRules.Check(all.Kestrel, source.Folder, problems);
        GatewayRules.Check(all, problems);
        GatewayRules.WarnOfAmbiguousUnits(raw, problems);
        await RouteRules.CheckAsync(routes, clusters, all.Gateway, problems);
        var identity = all.Gateway.Identity;
        var backendFiles = clusters.SelectMany(cluster => Configuration.Routes.BackendTls.FilesOf(cluster, source.Folder));
        string[] files = [identity.SigningKeyFile, .. identity.PublishedKeyFiles, .. backendFiles];
        var fingerprint = FingerprintOf(text, included.Fingerprint, files);
        var tls = LoadBackendTls(clusters, source.Folder, problems);
        var signing = SigningKeys.Load(all.Gateway.Identity, problems);
        problems.ThrowIfAny(source.ToString());

        var shape = new TokenShape(all.Gateway.KeyPrefix, all.Gateway.TestKeyPrefix);
        var keyRules = new KeyRules(shape, all.Gateway.Keys, all.Gateway.RateLimits, [.. routes.Select(route => route.RouteId)]);
        RoutePolicy[] policies = [.. routes.Select(RoutePolicy.Of)];
        problems.Warnings.AddRange(RouteWarnings.Of(policies, all.Gateway));
        return new Snapshot(raw, all, policies, clusters, signing, keyRules, [.. problems.WarningsWithFiles])
        {
            Fingerprint = fingerprint,
            Included = included,
            WatchedFiles = files,
            HostRoutes = HostRoutes.Of(routes),
            DeniedNetworks = new NetworkSet(all.Gateway.Deny.Networks),
            ExemptIps = new NetworkSet(all.Gateway.RateLimits.ExemptIps),
            BackendTls = tls,
            MayHoldUpAThread = clusters.Any(EncryptsAffinity) || routes.Any(route => BoundedRegexConstraint.MayBeSlow(route.Match.Path)),
        };
    }

    public static Task<Snapshot> LoadAsync(SettingsSource source, bool needsRoutes = true) => LoadAsync(source, source.ReadText(), needsRoutes);

    /// <summary>What <see cref="Fingerprint"/> would be, with this text in the settings file and the other files as they are now.</summary>
    public string Look(string text) => FingerprintOf(text, Included.Look(), WatchedFiles);

    private static string FingerprintOf(string text, string included, IEnumerable<string> files) =>
        string.Join('\0', [text, included, .. files.Select(file => TextFile.Digest(file))]);

    private static bool EncryptsAffinity(ClusterConfig cluster) =>
        cluster.SessionAffinity is { Enabled: true, Policy: { } policy } && EncryptingAffinities.Contains(policy, StringComparer.OrdinalIgnoreCase);

    private static Dictionary<string, BackendTls> LoadBackendTls(ClusterConfig[] clusters, string folder, Problems problems)
    {
        var all = new Dictionary<string, BackendTls>(StringComparer.OrdinalIgnoreCase);
        foreach (var cluster in clusters)
        {
            if (Configuration.Routes.BackendTls.Load(cluster, folder, problems) is { } tls)
            {
                all[cluster.ClusterId] = tls;
            }
        }

        return all;
    }

    // A file may be shared with other programs, so a section that is nothing like ours is only worth a warning.
    private static AllSettings BindKnownSections(Setting raw, Problems problems)
    {
        string[] ours = [.. SettingTypes.Members(typeof(AllSettings)).Select(member => member.Name), "Logging"];
        string[] nested = [.. SettingTypes.Members(typeof(GatewaySettings)).Select(member => member.Name)];
        var logging = raw.Find("Logging")?.Flatten().ToArray() ?? [];
        raw.Remove("Logging");
        foreach (var section in raw.Children.Where(section => !ours.Contains(section.Name, StringComparer.OrdinalIgnoreCase)).ToArray())
        {
            var meant = Spelling.Nearest(section.Name, ours) ?? (Spelling.Nearest(section.Name, nested) is { } inner ? $"Gateway:{inner}" : null);
            if (meant is null)
            {
                var hint = section.Find("Routes") is null ? "" : " If it holds your routes, name it ReverseProxy.";
                problems.Warnings.Add($"The section {section.Name} is not one of the gateway's, and is ignored.{hint}");
            }
            else
            {
                problems.Add(section.Path, $"there is no such section; did you mean {meant}?");
            }

            raw.Remove(section.Name);
        }

        var all = new SettingsBinder(problems).Bind(raw, new AllSettings());
        Array.ForEach(logging, entry => raw.Set(entry.Key, entry.Value));
        return all;
    }

    private static AllSettings WithFullPaths(AllSettings all, string folder)
    {
        string Full(string path) => path.Length == 0 ? "" : Path.GetFullPath(path.Replace('\0', '?'), folder);
        var gateway = all.Gateway;
        return all with
        {
            Gateway = gateway with
            {
                DataDirectory = Full(gateway.DataDirectory),
                AccessLog = gateway.AccessLog with { Path = Full(gateway.AccessLog.Path) },
                Store = gateway.Store with { CaFile = Full(gateway.Store.CaFile) },
                Jwt = gateway.Jwt.ToDictionary(
                    issuer => issuer.Key, issuer => issuer.Value with { CaFile = Full(issuer.Value.CaFile) }, StringComparer.OrdinalIgnoreCase),
                Geo = gateway.Geo with { Database = Full(gateway.Geo.Database) },
                Identity = gateway.Identity with
                {
                    SigningKeyFile = Full(gateway.Identity.SigningKeyFile),
                    PublishedKeyFiles = [.. gateway.Identity.PublishedKeyFiles.Select(Full)],
                },
            },
        };
    }
}
