using System.Buffers.Text;
using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text.Json;
using Gateway.Outcomes;
using Microsoft.IdentityModel.Protocols.OpenIdConnect;
using Microsoft.IdentityModel.Tokens;

namespace Gateway.Users;

/// <summary>What a provider publishes: the name that it signs under, and its public keys.</summary>
/// <param name="ByThumbprint">A key keeps its thumbprint from one fetch to the next, and no other key can take it over.</param>
internal sealed record PublishedKeys(string IssuerUrl, ILookup<string, SecurityKey> ByThumbprint)
{
    private const int MaxBytes = 1 << 20;
    private const int MaxKeys = 100;
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(5);

    public IEnumerable<SecurityKey> All => ByThumbprint.SelectMany(keys => keys);

    /// <summary>Keys that came over plain HTTP could be anyone's, unless they never left this machine.</summary>
    public static bool IsSafeSource(Uri url) => url.Scheme == Uri.UriSchemeHttps || (url.Scheme == Uri.UriSchemeHttp && url.IsLoopback);

    /// <param name="caFile">Empty for the system's authorities.</param>
    /// <exception cref="ExpectedFailureException">Says what went wrong.</exception>
    public static async Task<PublishedKeys> FetchAsync(string authority, string caFile)
    {
        using var deadline = new CancellationTokenSource(Patience);
        try
        {
            var address = new Uri($"{authority.TrimEnd('/')}/.well-known/openid-configuration");
            using var http = new HttpClient(NewHandler(address, caFile)) { MaxResponseContentBufferSize = MaxBytes };
            var document = OpenIdConnectConfiguration.Create(await http.GetStringAsync(address, deadline.Token));
            var keys = JsonWebKeySet.Create(await http.GetStringAsync(KeysUrlIn(document, address), deadline.Token));
            return new PublishedKeys(document.Issuer, SigningKeysIn(keys));
        }
        catch (OperationCanceledException)
        {
            throw new ExpectedFailureException($"no answer within {Patience.TotalSeconds} s");
        }
        catch (Exception error) when (error is HttpRequestException or IOException or UnauthorizedAccessException or CryptographicException)
        {
            throw new ExpectedFailureException(error.GetBaseException().Message.TrimEnd('.'));
        }
        catch (Exception error) when (error is ArgumentException or JsonException or FormatException or InvalidOperationException)
        {
            throw new ExpectedFailureException("its answer is not an OpenID configuration, or not a set of keys");
        }
    }

    public bool HasKeyThatIsNotIn(PublishedKeys? earlier) => ByThumbprint.Any(keys => earlier?.ByThumbprint.Contains(keys.Key) != true);

    public string ThumbprintOf(SecurityKey key) => ByThumbprint.First(keys => keys.Contains(key)).Key;

    private static SocketsHttpHandler NewHandler(Uri address, string caFile)
    {
        var handler = new SocketsHttpHandler { UseProxy = !address.IsLoopback, AllowAutoRedirect = false, ActivityHeadersPropagator = null };
        if (caFile.Length > 0)
        {
            var policy = new X509ChainPolicy { TrustMode = X509ChainTrustMode.CustomRootTrust, RevocationMode = X509RevocationMode.NoCheck };
            policy.CustomTrustStore.ImportFromPemFile(caFile);
            handler.SslOptions = new SslClientAuthenticationOptions { CertificateChainPolicy = policy };
        }

        return handler;
    }

    private static Uri KeysUrlIn(OpenIdConnectConfiguration document, Uri address)
    {
        if (string.IsNullOrEmpty(document.Issuer) || !Uri.TryCreate(document.JwksUri, UriKind.Absolute, out var url))
        {
            throw new ExpectedFailureException("its OpenID configuration names no issuer, or no jwks_uri");
        }

        // A provider elsewhere must not point the gateway at this machine's plain ports.
        var isSafe = url.Scheme == Uri.UriSchemeHttps || (address.IsLoopback && IsSafeSource(url));
        return isSafe ? url : throw new ExpectedFailureException("its jwks_uri is not an https:// URL");
    }

    private static ILookup<string, SecurityKey> SigningKeysIn(JsonWebKeySet published)
    {
        // A shared secret in a public document would let anyone sign.
        var keys = published.GetSigningKeys().OfType<AsymmetricSecurityKey>().Where(key => key.CanComputeJwkThumbprint()).ToList();
        if (keys.Count is 0 or > MaxKeys)
        {
            throw new ExpectedFailureException($"it publishes {keys.Count} RSA or EC signing keys, where 1 to {MaxKeys} are needed");
        }

        return keys.ToLookup(key => Base64Url.EncodeToString(key.ComputeJwkThumbprint()), SecurityKey (key) => key);
    }
}
