using System.Text;
using System.Text.RegularExpressions;

namespace Gateway.Tests.Deploy.Kubernetes;

/// <summary>
/// Does what a kubelet would for the gateway's containers: it fills their volumes from the API server, and runs the real program
/// with their arguments and the image's and their own variables. Only paths and ports are moved, into a folder and onto loopback.
/// </summary>
internal sealed class LocalPod(Scene scene, RestrictedNamespace space, JsonNode spec, string[] overrides)
{
    private static readonly string[] Dockerfile = File.ReadAllLines(Outside.InRepository("Dockerfile"));

    private readonly string _root = scene.NewFolder();
    private readonly Dictionary<int, int> _ports = [];
    private JsonNode[] _objects = [];

    public Child Process { get; private set; } = null!;

    public string Proxy { get; private set; } = "";

    public string Admin { get; private set; } = "";

    public string Internal { get; private set; } = "";

    private JsonNode Container => Each(spec["containers"]).Single(IsOurs);

    /// <param name="overrides">Each is Path=value, for a backend's address that a shipped file has.</param>
    public static async Task<LocalPod> StartAsync(Scene scene, RestrictedNamespace space, params string[] overrides)
    {
        var template = await space.PodTemplateAsync();
        await space.AdmitAsync(template);

        var pod = new LocalPod(scene, space, template["spec"]!, overrides);
        await pod.SyncVolumesAsync();
        foreach (var container in Each(template["spec"]!["initContainers"]).Where(IsOurs))
        {
            await pod.Run(container).EndAsync();
        }

        pod.Process = scene.Own(pod.Run(pod.Container));
        (pod.Proxy, pod.Admin, pod.Internal) = await pod.Process.ListeningAsync();
        await Wait.UntilAsync(async () => await pod.PassesAsync("startupProbe") && await pod.PassesAsync("readinessProbe"));
        Assert.True(await pod.PassesAsync("livenessProbe"));
        return pod;
    }

    /// <summary>Where a Service's targetPort leads.</summary>
    public int PortOf(JsonNode? name) => _ports[(int)Each(Container["ports"]).Single(port => $"{port["name"]}" == $"{name}")["containerPort"]!];

    /// <summary>As the kubelet does a while after a ConfigMap or a Secret has changed.</summary>
    public async Task SyncVolumesAsync()
    {
        _objects = await space.GetAsync("configmaps,secrets,persistentvolumeclaims");
        foreach (var volume in Each(spec["volumes"]))
        {
            var folder = Directory.CreateDirectory(Path.Combine(_root, $"{volume["name"]}")).FullName;
            if (volume["persistentVolumeClaim"] is { } claim)
            {
                _ = Find("PersistentVolumeClaim", claim["claimName"]);
            }

            if (FilesOf(volume) is { } files)
            {
                Directory.GetFiles(folder).Where(file => !files.ContainsKey(Path.GetFileName(file))).ToList().ForEach(File.Delete);
                files.ToList().ForEach(file => File.WriteAllText(Path.Combine(folder, file.Key), file.Value));
            }
        }
    }

    private static IEnumerable<JsonNode> Each(JsonNode? list) => list?.AsArray().OfType<JsonNode>() ?? [];

    private static bool IsOurs(JsonNode container) => $"{container["image"]}".Contains("/gateway:", StringComparison.Ordinal);

    private static IEnumerable<string> InImage(string instruction) =>
        Dockerfile.Where(line => line.StartsWith($"{instruction} ", StringComparison.Ordinal)).Select(line => line[(instruction.Length + 1)..]);

    private JsonNode Find(string kind, JsonNode? name) => _objects.Single(item => $"{item["kind"]} {item["metadata"]!["name"]}" == $"{kind} {name}");

    private Dictionary<string, string> SecretOf(JsonNode? name) =>
        Find("Secret", name)["data"]!.AsObject().ToDictionary(entry => entry.Key, entry => Encoding.UTF8.GetString(Convert.FromBase64String($"{entry.Value}")));

    private Dictionary<string, string>? FilesOf(JsonNode volume)
    {
        if (volume["configMap"] is { } map)
        {
            return Find("ConfigMap", map["name"])["data"]!.AsObject().ToDictionary(entry => entry.Key, entry => $"{entry.Value}");
        }

        if (volume["secret"] is not { } source)
        {
            return null;
        }

        var secret = SecretOf(source["secretName"]);
        return source["items"] is null ? secret : Each(source["items"]).ToDictionary(item => $"{item["path"]}", item => secret[$"{item["key"]}"]);
    }

    private Child Run(JsonNode container)
    {
        var variables = InImage("ENV").Concat(overrides).Select(line => line.Split('=', 2)).ToDictionary(pair => pair[0], pair => pair[1]);
        foreach (var variable in Each(container["env"]))
        {
            var reference = variable["valueFrom"]?["secretKeyRef"];
            variables[$"{variable["name"]}"] = reference is null ? $"{variable["value"]}" : SecretOf(reference["name"])[$"{reference["key"]}"];
        }

        var arguments = Each(container["args"]).Select(argument => Local($"{argument}", container));
        var folder = Local((string?)container["workingDir"] ?? InImage("WORKDIR").Last(), container);
        return Child.Gateway(folder, variables.ToDictionary(variable => variable.Key, variable => Local(variable.Value, container)), [.. arguments]);
    }

    private string Local(string value, JsonNode container)
    {
        if (Regex.Match(value, @"^(https?)://\*:(\d+)$") is { Success: true } url)
        {
            var port = int.Parse(url.Groups[2].Value);
            _ports.TryAdd(port, Outside.FreePort());
            return $"{url.Groups[1]}://127.0.0.1:{_ports[port]}";
        }

        if (!value.StartsWith('/'))
        {
            return value;
        }

        // The root is read-only and empty, as nothing can be made under a file.
        var mount = Each(container["volumeMounts"]).SingleOrDefault(mount => $"{value}/".StartsWith($"{mount["mountPath"]}/", StringComparison.Ordinal));
        return mount is null ? $"/dev/null{value}" : Path.Combine(_root, $"{mount["name"]}") + value[$"{mount["mountPath"]}".Length..];
    }

    private async Task<bool> PassesAsync(string probe)
    {
        var request = Container[probe]!["httpGet"]!;
        return (await Http.GetAsync($"http://127.0.0.1:{PortOf(request["port"])}{request["path"]}")).Status == 200;
    }
}
