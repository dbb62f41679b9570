namespace Benchmark;

/// <summary>The proxies that the gateway is compared with.</summary>
internal sealed class Peers(Rig rig)
{
    private const string NginxModules = "/usr/lib/nginx/modules";

    public async Task<Contender> StockYarpAsync(bool hasTls = false)
    {
        var port = rig.FreePort();
        string[] command = [rig.YarpProgram, "--urls", Rig.Url(port, hasTls), "--contentRoot", rig.WatchedFolder];
        var settings = hasTls ? rig.OneRoute.Concat(rig.KestrelCertificate) : rig.OneRoute;
        return new Contender(await rig.StartAsync(Rig.ProxyCore, port, command, settings), port);
    }

    public async Task<Contender> HomeMadeAsync(KeySet keys)
    {
        var redis = await RedisWithAsync(keys);
        var port = rig.FreePort();
        string[] command = [rig.HomeMadeProgram, "--urls", Rig.Url(port), "--contentRoot", rig.WatchedFolder];
        var settings = new Dictionary<string, string>(rig.OneRoute) { ["ConnectionStrings:Redis"] = $"127.0.0.1:{redis.Port}" };
        return new Contender(await rig.StartAsync(Rig.ProxyCore, port, command, settings), port, redis) { WaitsOnRedis = true };
    }

    public async Task<Contender> CaddyAsync(bool hasTls = false)
    {
        var port = rig.FreePort();
        var file = rig.FillIn("Caddyfile", port, new()
        {
            ["SCHEME"] = hasTls ? "https" : "http",
            ["TLS"] = hasTls ? $"tls {rig.CertificateFile} {rig.CertificateFile}" : "",
        });
        var folders = new Dictionary<string, string> { ["XDG_CONFIG_HOME"] = rig.InFolder(""), ["XDG_DATA_HOME"] = rig.InFolder("") };
        return new Contender(await rig.StartAsync(Rig.ProxyCore, port, ["caddy", "run", "--adapter", "caddyfile", "--config", file], folders), port);
    }

    public async Task<Contender> PlainNginxAsync()
    {
        var port = rig.FreePort();
        return new Contender(await rig.NginxAsync(Rig.ProxyCore, port, "proxy.conf", new() { ["MAIN"] = "", ["HTTP"] = "", ["LOCATION"] = "" }), port);
    }

    public async Task<Contender> LuaNginxAsync(KeySet keys)
    {
        var redis = await RedisWithAsync(keys);
        var script = await redis.RunAsync("SCRIPT", "LOAD", await File.ReadAllTextAsync(Rig.Asset("baseline-redis.lua")));
        var port = rig.FreePort();
        var job = await rig.NginxAsync(Rig.ProxyCore, port, "proxy.conf", new()
        {
            ["MAIN"] = $"load_module {NginxModules}/ndk_http_module.so; load_module {NginxModules}/ngx_http_lua_module.so;",
            ["HTTP"] = $"init_by_lua_block {{ check = dofile('{Rig.Asset("baseline.lua")}') }}",
            ["LOCATION"] = $$"""
                set $key_id ""; set $key_scope "";
                access_by_lua_block { check({{redis.Port}}, '{{script}}') }
                proxy_set_header Authorization ""; proxy_set_header X-Key-Id $key_id; proxy_set_header X-Scope $key_scope;
                """,
        });
        return new Contender(job, port, redis) { WaitsOnRedis = true };
    }

    private async Task<RedisServer> RedisWithAsync(KeySet keys)
    {
        var redis = await rig.RedisAsync();
        var records = keys.InUse.Select(token => $"HSET key:{KeySet.IdOf(token)} hash {KeySet.HashOf(token)} scope READ");
        await Job.RunAsync(Rig.LoadCore, ["sh", "-c", "redis-cli -p \"$0\" <\"$1\"", $"{redis.Port}", rig.Save("baseline-keys", records)]);
        return redis;
    }
}
