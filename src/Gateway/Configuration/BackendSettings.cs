using System.ComponentModel;
using System.ComponentModel.DataAnnotations;

namespace Gateway.Configuration;

internal sealed record BackendSettings
{
    [Description("Send the client's Host to backends, for those that put it in their bodies. A route's own transform wins.")]
    public bool PreserveHost { get; init; }

    [Description("Turn a reply header's URL that names the destination into the one that the client would use.")]
    public bool RewriteUrls { get; init; } = true;

    [Description("Also give the route's prefix to a reply's URLs that have no host, and to its cookies' paths.")]
    public bool RewritePaths { get; init; }

    [Description("How long a new connection and its TLS handshake may take. After that another destination is tried.")]
    [Range(typeof(TimeSpan), "00:00:00.050", "00:05:00", ErrorMessage = "use 50ms to 5m")]
    public TimeSpan ConnectTimeout { get; init; } = TimeSpan.FromSeconds(5);

    [Description("Further tries of a request that is safe to send again, on another destination where there is one.")]
    [Range(0, 10)]
    public int Retries { get; init; } = 2;

    [Description("/readyz also needs each cluster to have a destination that accepts connections. For a sidecar.")]
    public bool NeededForReady { get; init; }

    [Description("How long an unused connection to a backend is kept, and then up to a second more. Keep it under the backend's own.")]
    [Range(typeof(TimeSpan), "00:00:00", "01:00:00", ErrorMessage = "use 0s to 1h")]
    public TimeSpan IdleTimeout { get; init; } = TimeSpan.FromMilliseconds(500);
}
