using System.ComponentModel;
using System.ComponentModel.DataAnnotations;
using System.Net;
using Gateway.Alerts;
using Gateway.Billing;
using Gateway.Keys;
using Gateway.RateLimits;
using Gateway.Rollout;
using Gateway.Store;
using Gateway.Telemetry;
using Gateway.Tokens;
using Gateway.Usage;
using Gateway.Users;

namespace Gateway.Configuration;

/// <summary>The <c>Gateway</c> section. The values here are the defaults.</summary>
internal sealed record GatewaySettings
{
    [Description("More files with routes and clusters, such as routes.d/*.json.")]
    public IReadOnlyList<string> Include { get; init; } = [];

    [Description("The embedded store's folder. Unused when Redis is set. Needs a restart.")]
    [MinLength(1, ErrorMessage = "name a folder")]
    public string DataDirectory { get; init; } = "data";

    [Description("Starts every generated token. A token with another prefix is refused. Needs a restart.")]
    [RegularExpression("[A-Za-z][A-Za-z0-9_-]{2,31}", ErrorMessage = "use 3 to 32 letters, digits, _ and -, starting with a letter")]
    [MinLength(1, ErrorMessage = "give a prefix, such as zlk_live_")]
    public string KeyPrefix { get; init; } = "zlk_live_";

    [Description("The same for test keys. Needs a restart.")]
    [RegularExpression("[A-Za-z][A-Za-z0-9_-]{2,31}", ErrorMessage = "use 3 to 32 letters, digits, _ and -, starting with a letter")]
    [MinLength(1, ErrorMessage = "give a prefix, such as zlk_test_")]
    public string TestKeyPrefix { get; init; } = TokenShape.UsualTestPrefix;

    [Description("Required, Optional (a request needs no key) or Observe (nothing is refused for a key or a limit). A route's Metadata:Enforcement wins.")]
    public Enforcement Enforcement { get; init; } = Enforcement.Required;

    public CredentialSettings Credentials { get; init; } = new();

    [Description("Issuers of users' tokens, by a name of your choice.")]
    public IReadOnlyDictionary<string, JwtSettings> Jwt { get; init; } = new Dictionary<string, JwtSettings>();

    public DenySettings Deny { get; init; } = new();

    public BackendSettings Backends { get; init; } = new();

    [Description("Addresses or CIDR ranges of the proxies whose X-Forwarded-For is believed. Empty trusts no one.")]
    public IReadOnlyList<IPNetwork> TrustedProxies { get; init; } = [];

    [Description("How long a node that cannot reach the store keeps serving the keys that it has cached. 0s refuses at once.")]
    public TimeSpan OutageGrace { get; init; } = TimeSpan.FromMinutes(5);

    [Description("Serve proxied requests on the threads that poll their sockets, which is faster. False uses the thread pool. Needs a restart.")]
    public bool InlineScheduling { get; init; } = true;

    [Description("For how long after its start a node may warm up its code before it reports ready. It serves meanwhile. 0s skips that. Needs a restart.")]
    [Range(typeof(TimeSpan), "00:00:00", "00:05:00", ErrorMessage = "use 0s to 5m")]
    public TimeSpan WarmUp { get; init; } = TimeSpan.FromSeconds(4.8);

    public RateLimitSettings RateLimits { get; init; } = new();

    public KeySettings Keys { get; init; } = new();

    public AccessLogSettings AccessLog { get; init; } = new();

    public UsageSettings Usage { get; init; } = new();

    public BillingSettings Billing { get; init; } = new();

    public GeoSettings Geo { get; init; } = new();

    public AlertSettings Alerts { get; init; } = new();

    public CorsSettings Cors { get; init; } = new();

    public IdentitySettings Identity { get; init; } = new();

    public ForwardAuthSettings ForwardAuth { get; init; } = new();

    public DashboardSettings Dashboard { get; init; } = new();

    public StoreSettings Store { get; init; } = new();

    public ShutdownSettings Shutdown { get; init; } = new();
}

internal sealed record CredentialSettings
{
    [Description("Headers that hold a bare key, such as apikey. Authorization: Bearer is always read.")]
    [RegularExpression("[A-Za-z0-9_-]{1,64}", ErrorMessage = "write a header name, such as apikey")]
    public IReadOnlyList<string> Headers { get; init; } = [];

    [Description("Query parameters that hold a key. An empty list turns keys in URLs off.")]
    [RegularExpression("[A-Za-z0-9_.-]{1,64}", ErrorMessage = "write a parameter name, such as token")]
    public IReadOnlyList<string> QueryParameters { get; init; } = ["token"];

    [Description("Also read a key as Basic's password, or as its user.")]
    public bool Basic { get; init; }
}

internal sealed record DenySettings
{
    [Description("Addresses or CIDR ranges whose requests to your routes get 403.")]
    public IReadOnlyList<IPNetwork> Networks { get; init; } = [];

    [Description("The same for countries, by their two-letter ISO codes. It needs Geo:Database or Geo:CountryHeader.")]
    public IReadOnlyList<string> Countries { get; init; } = [];
}

internal sealed record CorsSettings
{
    [Description("Origins whose pages may call the proxied routes: https://app.example.com, https://*.example.com or *. Empty leaves CORS to the backend.")]
    [RegularExpression(@"\*|[A-Za-z][A-Za-z0-9+.-]*://(\*\.)?[^/\s*?#@]+/?", ErrorMessage = "write a scheme and a host with no path, such as https://app.example.com, or *")]
    public IReadOnlyList<string> AllowedOrigins { get; init; } = [];

    [Description("Let those pages send cookies.")]
    public bool AllowCredentials { get; init; }
}

internal sealed record IdentitySettings
{
    [Description("A PEM file with a P-256 private key. When set, backends also get X-Gateway-Identity, a signed JWT.")]
    public string SigningKeyFile { get; init; } = "";

    [Description("More PEM keys to list in the JWKS: the next or the previous signing key, during a change.")]
    public IReadOnlyList<string> PublishedKeyFiles { get; init; } = [];

    [Description("The JWT's iss claim.")]
    [MinLength(1, ErrorMessage = "give a name or a URL")]
    public string Issuer { get; init; } = "gateway";
}

internal enum FrontProxy
{
    Nginx,
    Traefik,
    Caddy,
    Envoy,
}

internal sealed record ForwardAuthSettings
{
    [Description("The proxy that calls /auth: nginx, traefik, caddy or envoy. Empty turns /auth off.")]
    public FrontProxy? Proxy { get; init; }
}

internal sealed record ShutdownSettings
{
    [Description("After SIGTERM, how long the node reports not ready and still accepts connections, so that load balancers can move away.")]
    [Range(typeof(TimeSpan), "00:00:00", "01:00:00", ErrorMessage = "use 0s to 1h")]
    public TimeSpan Delay { get; init; } = TimeSpan.FromSeconds(3);

    [Description("How long open requests then have to finish, before they and all streams are closed.")]
    [Range(typeof(TimeSpan), "00:00:00", "01:00:00", ErrorMessage = "use 0s to 1h")]
    public TimeSpan Drain { get; init; } = TimeSpan.FromSeconds(10);
}
