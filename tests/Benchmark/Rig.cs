using System.Net;
using System.Net.Sockets;
using System.Runtime.InteropServices;

namespace Benchmark;

/// <summary>A proxy under test.</summary>
internal record Contender(Job Job, int Port, RedisStore? Redis = null);

internal sealed record RedisStore(Job Job, int Port)
{
    public Task<string> RunAsync(params string[] command) => Job.RunAsync(Rig.LoadCore, ["redis-cli", "-p", $"{Port}", .. command]);
}

/// <summary>The servers of one run. All listen on loopback, and all end with it.</summary>
internal sealed class Rig(string programs) : IDisposable
{
    public const int ProxyCore = 0;
    public const int LoadCore = 1;

    private readonly List<Job> _jobs = [];
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("gateway-benchmark-");
    private int _lastPort = 28_000;
    private int _backend;

    public string GatewayProgram => Path.Combine(programs, "Gateway", "gateway");

    public Dictionary<string, string> OneRoute => new()
    {
        ["ReverseProxy:Routes:all:ClusterId"] = "backend",
        ["ReverseProxy:Routes:all:Match:Path"] = "/{**rest}",
        ["ReverseProxy:Clusters:backend:Destinations:one:Address"] = $"http://127.0.0.1:{_backend}",
    };

    public static string Asset(string name) => Path.Combine(AppContext.BaseDirectory, "Assets", name);

    public string InFolder(string name) => Path.Combine(_folder.FullName, name);

    /// <summary>Both .NET programs are built as the Dockerfile builds the gateway.</summary>
    public async Task PublishAsync()
    {
        foreach (var project in new[] { "src/Gateway", "tests/BareYarp" })
        {
            await Job.RunAsync(null, ["dotnet", "publish", project, "-c", "Release", "-r", RuntimeInformation.RuntimeIdentifier, "--no-self-contained", "--disable-build-servers", "-o", Path.Combine(programs, Path.GetFileName(project))]);
        }
    }

    public async Task StartBackendAsync() => _backend = (await NginxAsync(LoadCore, "backend.conf")).Port;

    public async Task<RedisStore> RedisAsync()
    {
        var port = FreePort();
        return new(await StartAsync(LoadCore, port, ["redis-server", "--port", $"{port}", "--bind", "127.0.0.1", "--save", "", "--dir", _folder.FullName]), port);
    }

    public async Task<Contender> BareYarpAsync()
    {
        var port = FreePort();
        return new(await StartAsync(ProxyCore, port, [Path.Combine(programs, "BareYarp", "BareYarp"), "--urls", $"http://127.0.0.1:{port}", "--contentRoot", _folder.FullName], OneRoute), port);
    }

    public Task<Contender> PlainNginxAsync() => NginxAsync(ProxyCore, "proxy.conf");

    public async Task<Contender> LuaNginxAsync(RedisStore redis, KeySet keys)
    {
        var script = await redis.RunAsync("SCRIPT", "LOAD", await File.ReadAllTextAsync(Asset("baseline-redis.lua")));
        await redis.RunAsync("HSET", $"key:{KeySet.IdOf(keys.HotToken)}", "hash", KeySet.HashOf(keys.HotToken), "scope", "READ");
        return await NginxAsync(ProxyCore, "proxy.conf",
            main: "load_module /usr/lib/nginx/modules/ndk_http_module.so; load_module /usr/lib/nginx/modules/ngx_http_lua_module.so;",
            http: $"init_by_lua_block {{ check = dofile('{Asset("baseline.lua")}') }}",
            location: $$"""
                set $key_id ""; set $key_scope "";
                access_by_lua_block { check({{redis.Port}}, '{{script}}') }
                proxy_set_header Authorization ""; proxy_set_header X-Key-Id $key_id; proxy_set_header X-Scope $key_scope;
                """) with
        { Redis = redis };
    }

    public async Task<Job> StartAsync(int core, int port, string[] command, Dictionary<string, string>? variables = null)
    {
        var job = new Job(core, command, variables);
        _jobs.Add(job);
        await job.UntilAsync(async () =>
        {
            using var client = new TcpClient();
            await client.ConnectAsync(IPAddress.Loopback, port).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            return client.Connected;
        });
        return job;
    }

    /// <summary>From below the range that the system hands out to outgoing connections.</summary>
    public int FreePort()
    {
        var taken = System.Net.NetworkInformation.IPGlobalProperties.GetIPGlobalProperties().GetActiveTcpListeners();
        return _lastPort = Enumerable.Range(_lastPort + 1, 1000).First(port => taken.All(listener => listener.Port != port));
    }

    public void Dispose()
    {
        _jobs.ToList().ForEach(job => job.Dispose());
        if (Directory.Exists(_folder.FullName))
        {
            _folder.Delete(recursive: true);
        }
    }

    private async Task<Contender> NginxAsync(int core, string template, string main = "", string http = "", string location = "")
    {
        var port = FreePort();
        var (file, text) = (InFolder($"nginx-{port}.conf"), await File.ReadAllTextAsync(Asset(template)));
        var temporary = string.Concat("client_body proxy fastcgi uwsgi scgi".Split(' ').Select(kind => $" {kind}_temp_path {_folder.FullName};"));
        foreach (var (name, value) in new[] { ("@PORT@", $"{port}"), ("@BACKEND@", $"{_backend}"), ("@HTTP@", http), ("@LOCATION@", location), ("http {", $"http {{{temporary}") })
        {
            text = text.Replace(name, value, StringComparison.Ordinal);
        }

        await File.WriteAllTextAsync(file, $"{main}\ndaemon off; master_process off; pid {file}.pid; events {{ worker_connections 4096; }}\n{text}");
        return new(await StartAsync(core, port, [File.Exists("/usr/sbin/nginx") ? "/usr/sbin/nginx" : "nginx", "-e", "stderr", "-c", file]), port);
    }
}
