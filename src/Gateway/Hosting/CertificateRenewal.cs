using System.Collections.Concurrent;
using System.Net.Security;
using Gateway.Configuration;

namespace Gateway.Hosting;

/// <summary>
/// Serves a certificate's new files to new connections. Kestrel's own reload binds the listener afresh, which closes the
/// connections that it has.
/// </summary>
internal sealed partial class CertificateRenewal(LiveSettings live, SettingsSource source, ILogger<CertificateRenewal> log) : BackgroundService
{
    // By the thumbprint of the certificate that Kestrel loaded at start.
    private readonly ConcurrentDictionary<string, SslStreamCertificateContext> _renewed = new();
    private readonly (string Path, CertificateSettings Files, string First, string Seen)[] _watched =
    [
        .. ListenerRules.Certificates(live.AtStart.All.Kestrel)
            .Select(found => (found.Path, found.Certificate, found.Certificate.Load(source.Folder).Leaf.Thumbprint, Digest(found.Certificate, source.Folder))),
    ];

    public void Renew(SslServerAuthenticationOptions handshake)
    {
        if (!_renewed.IsEmpty && (handshake.ServerCertificateContext?.TargetCertificate ?? handshake.ServerCertificate)?.GetCertHashString() is { } first && _renewed.TryGetValue(first, out var current))
        {
            (handshake.ServerCertificate, handshake.ServerCertificateContext) = (current.TargetCertificate, current);
        }
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(1));
        while (_watched.Length > 0 && await timer.WaitForNextTickAsync(stoppingToken))
        {
            for (var i = 0; i < _watched.Length; i++)
            {
                var (path, files, first, seen) = _watched[i];
                if ((_watched[i].Seen = Digest(files, source.Folder)) != seen)
                {
                    TakeUp(path, files, first);
                }
            }
        }
    }

    private static string Digest(CertificateSettings files, string folder) => TextFile.Digest(Path.Combine(folder, files.Path)) + TextFile.Digest(Path.Combine(folder, files.KeyPath));

    private void TakeUp(string path, CertificateSettings files, string first)
    {
        try
        {
            var (leaf, chain) = files.Load(source.Folder);
            _renewed[first] = SslStreamCertificateContext.Create(leaf, chain, offline: true);
            LogRenewed(log, path, leaf.NotAfter.ToUniversalTime());
        }
        catch (Exception error) when (CertificateFiles.IsFault(error))
        {
            LogUnusable(log, path, error.Message);
        }
    }

    [LoggerMessage(LogLevel.Information, "{Path} is renewed, and valid until {Until:u}.")]
    private static partial void LogRenewed(ILogger log, string path, DateTime until);

    [LoggerMessage(LogLevel.Warning, "The files of {Path} changed but cannot be used, so the last good certificate keeps serving: {Reason}")]
    private static partial void LogUnusable(ILogger log, string path, string reason);
}
