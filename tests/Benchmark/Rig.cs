using System.Net;
using System.Net.NetworkInformation;
using System.Net.Sockets;
using System.Runtime.InteropServices;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Benchmark;

/// <summary>The files and servers of one run. All listen on loopback, and all end with it.</summary>
internal sealed class Rig(string programs) : IDisposable
{
    public const int ProxyCore = 0;
    public const int LoadCore = 1;

    private const int LargeReplyBytes = 100_000;

    private readonly List<Job> _jobs = [];
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("gateway-benchmark-");
    private int _lastPort = 28_000;
    private int _backend;

    public string GatewayProgram => Path.Combine(programs, "Gateway", "gateway");

    public string YarpProgram => Path.Combine(programs, "BareYarp", "BareYarp");

    public string HomeMadeProgram => Path.Combine(programs, "HomeMadeYarp", "HomeMadeYarp");

    /// <summary>
    /// ASP.NET Core watches its content root and its certificate's folder. A log that grew there would wake a proxy for each
    /// line, also in another's turn.
    /// </summary>
    public string WatchedFolder => field ??= _folder.CreateSubdirectory("watched").FullName;

    /// <summary>A self-signed certificate and its key.</summary>
    public string CertificateFile => field ??= Save(Path.Combine(WatchedFolder, "certificate.pem"), NewCertificate());

    public Dictionary<string, string> OneRoute => new()
    {
        ["ReverseProxy:Routes:all:ClusterId"] = "backend",
        ["ReverseProxy:Routes:all:Match:Path"] = "/{**rest}",
        ["ReverseProxy:Clusters:backend:Destinations:one:Address"] = Url(_backend),
    };

    public Dictionary<string, string> KestrelCertificate => new()
    {
        ["Kestrel:Certificates:Default:Path"] = CertificateFile,
        ["Kestrel:Certificates:Default:KeyPath"] = CertificateFile,
    };

    public static string Asset(string name) => Path.Combine(AppContext.BaseDirectory, "Assets", name);

    public static string Url(int port, bool hasTls = false) => $"{(hasTls ? "https" : "http")}://127.0.0.1:{port}";

    public string InFolder(string name) => Path.Combine(_folder.FullName, name);

    /// <returns>The file's path.</returns>
    public string Save(string name, IEnumerable<string> lines)
    {
        File.WriteAllLines(InFolder(name), lines);
        return InFolder(name);
    }

    /// <summary>Saves a copy of an asset, with a value in place of each @NAME@.</summary>
    public string FillIn(string asset, int port, Dictionary<string, string> values)
    {
        var all = new Dictionary<string, string>(values) { ["PORT"] = $"{port}", ["BACKEND"] = $"{_backend}", ["FOLDER"] = _folder.FullName };
        var text = File.ReadAllText(Asset(asset));
        foreach (var (name, value) in all)
        {
            text = text.Replace($"@{name}@", value, StringComparison.Ordinal);
        }

        return Save($"{port}-{asset}", [text]);
    }

    /// <summary>The .NET programs are published for this runtime, as the Dockerfile publishes the gateway.</summary>
    public async Task PublishAsync()
    {
        foreach (var project in new[] { "src/Gateway", "tests/BareYarp", "tests/HomeMadeYarp" })
        {
            await Job.RunAsync(core: null,
            [
                "dotnet", "publish", project, "-c", "Release", "-r", RuntimeInformation.RuntimeIdentifier, "--no-self-contained",
                "--disable-build-servers", "-o", Path.Combine(programs, Path.GetFileName(project)),
            ]);
        }
    }

    public async Task StartBackendAsync()
    {
        await File.WriteAllTextAsync(InFolder("large"), new string('x', LargeReplyBytes));
        _backend = FreePort();
        await NginxAsync(LoadCore, _backend, "backend.conf", []);
    }

    public async Task<RedisServer> RedisAsync()
    {
        var port = FreePort();
        string[] command = ["redis-server", "--port", $"{port}", "--bind", "127.0.0.1", "--save", "", "--dir", _folder.FullName];
        return new RedisServer(await StartAsync(LoadCore, port, command), port);
    }

    public Task<Job> NginxAsync(int core, int port, string asset, Dictionary<string, string> values)
    {
        string[] bufferKinds = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
        values["TEMPORARY"] = string.Join(' ', bufferKinds.Select(kind => $"{kind}_temp_path {_folder.FullName};"));
        var file = FillIn(asset, port, values);
        var program = File.Exists("/usr/sbin/nginx") ? "/usr/sbin/nginx" : "nginx";
        return StartAsync(core, port, [program, "-e", "stderr", "-c", file, "-g", $"daemon off; master_process off; pid {file}.pid;"]);
    }

    public async Task<Job> StartAsync(int core, int port, string[] command, IEnumerable<KeyValuePair<string, string>>? variables = null)
    {
        var job = new Job(core, command, variables);
        _jobs.Add(job);
        await job.UntilAsync(() => AcceptsAsync(port));
        return job;
    }

    /// <summary>From below the range that the system hands out to outgoing connections.</summary>
    public int FreePort()
    {
        var taken = IPGlobalProperties.GetIPGlobalProperties().GetActiveTcpListeners().Select(listener => listener.Port);
        _lastPort = Enumerable.Range(_lastPort + 1, 1000).Except(taken).First();
        return _lastPort;
    }

    public void Dispose()
    {
        _jobs.ToList().ForEach(job => job.Dispose());
        if (Directory.Exists(_folder.FullName))
        {
            _folder.Delete(recursive: true);
        }
    }

    private static async Task<bool> AcceptsAsync(int port)
    {
        using var client = new TcpClient();
        await client.ConnectAsync(IPAddress.Loopback, port).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return client.Connected;
    }

    private static string[] NewCertificate()
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var names = new SubjectAlternativeNameBuilder();
        names.AddIpAddress(IPAddress.Loopback);
        var request = new CertificateRequest("CN=127.0.0.1", key, HashAlgorithmName.SHA256) { CertificateExtensions = { names.Build() } };
        using var certificate = request.CreateSelfSigned(DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(1));
        return [certificate.ExportCertificatePem(), key.ExportPkcs8PrivateKeyPem()];
    }
}
