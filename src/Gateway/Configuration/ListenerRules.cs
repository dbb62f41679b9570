using Microsoft.AspNetCore.Server.Kestrel.Core;

namespace Gateway.Configuration;

/// <summary>The defaults and the checks of the <c>Kestrel</c> section.</summary>
internal static class ListenerRules
{
    public static void AddDefaults(Setting root)
    {
        foreach (var (index, url) in (root.Find("Urls")?.Value ?? "").Split(';', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries).Index())
        {
            root.Set($"Kestrel:Endpoints:Urls{index}:Url", url);
        }

        foreach (var listener in Listener.All)
        {
            var endpoints = root.Find("Kestrel:Endpoints")?.Children ?? [];
            var path = $"Kestrel:Endpoints:{listener.Name}";
            if (!endpoints.Any(endpoint => Listener.Of(endpoint.Name) == listener) || (root.Find(path) is { Value: null } && root.Find($"{path}:Url") is null))
            {
                root.Set($"{path}:Url", listener.DefaultUrl);
            }
        }
    }

    public static void Check(KestrelSettings kestrel, string folder, Problems problems)
    {
        var taken = new Dictionary<(string Host, int Port), string>();
        foreach (var (name, endpoint) in kestrel.Endpoints)
        {
            var path = $"Kestrel:Endpoints:{name}";
            if (Listener.Of(name) == Listener.Proxy && Spelling.Nearest(name, [Listener.Admin.Name, Listener.Internal.Name]) is { } meant && name != "External")
            {
                problems.Warnings.Add($"{path} is a proxy listener. If it is meant to be {meant}, spell it so.");
            }

            if (Listener.Of(name) != Listener.Proxy && (endpoint.Protocols ?? kestrel.EndpointDefaults.Protocols)?.HasFlag(HttpProtocols.Http3) == true)
            {
                problems.Add($"{path}:Protocols", "HTTP/3 is supported only on proxy listeners; use Http1AndHttp2");
            }

            if (ParseUrl(endpoint.Url) is not { } address)
            {
                problems.Add($"{path}:Url", "write http://host:port or https://host:port with no path, such as http://localhost:8080 or http://*:8080");
            }
            else if (address.Port != 0 && !taken.TryAdd((address.Host, address.Port), name))
            {
                problems.Add($"{path}:Url", $"{taken[(address.Host, address.Port)]} already listens there; give each listener its own port");
            }
            else if (address.Scheme == "https" && endpoint is { Certificate: null, Sni.Count: 0 } && !kestrel.Certificates.ContainsKey("Default"))
            {
                problems.Warnings.Add($"{path} has no certificate, so it needs the ASP.NET Core development certificate. Set Certificate:Path and Certificate:KeyPath.");
            }
        }

        foreach (var (path, certificate) in Certificates(kestrel))
        {
            try
            {
                certificate.Load(folder);
            }
            catch (Exception error) when (CertificateFiles.IsFault(error))
            {
                problems.Add(path, $"cannot load the certificate: {error.Message}");
            }
        }
    }

    /// <summary>The certificates that come from files.</summary>
    public static IEnumerable<(string Path, CertificateSettings Certificate)> Certificates(KestrelSettings kestrel) =>
        from found in kestrel.Certificates.Select(named => (Path: $"Kestrel:Certificates:{named.Key}", Certificate: (CertificateSettings?)named.Value))
            .Concat(kestrel.Endpoints.Select(endpoint => ($"Kestrel:Endpoints:{endpoint.Key}:Certificate", endpoint.Value.Certificate)))
            .Concat(kestrel.Endpoints.SelectMany(endpoint => endpoint.Value.Sni.Select(host => ($"Kestrel:Endpoints:{endpoint.Key}:Sni:{host.Key}:Certificate", host.Value.Certificate))))
        where found.Item2 is { Path.Length: > 0 }
        select (found.Item1, found.Item2);

    private static BindingAddress? ParseUrl(string url)
    {
        try
        {
            // Kestrel takes a host that it cannot read, such as "localhost:80x", to mean every interface.
            var address = BindingAddress.Parse(url);
            return address is { Scheme: "http" or "https", PathBase: "", Port: >= 0 and <= 65535 } and not { Host: "localhost", Port: 0 }
                && (address.IsUnixPipe || address.Host is "*" or "+" || Uri.CheckHostName(address.Host) != UriHostNameType.Unknown) ? address : null;
        }
        catch (FormatException)
        {
            return null;
        }
    }
}
