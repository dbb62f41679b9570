namespace Gateway.Tests.Deploy.Kubernetes;

/// <summary>One test's namespace, under Pod Security's restricted level.</summary>
internal sealed class RestrictedNamespace(Scene scene, string kubeconfig)
{
    private readonly string _name = $"test-{Guid.NewGuid():N}";

    public static async Task<RestrictedNamespace> CreateAsync(Scene scene, ApiServer server)
    {
        var space = new RestrictedNamespace(scene, await server.KubeconfigAsync());

        // No controller runs here to make the ServiceAccount.
        await space.ApplyAsync($$"""
            apiVersion: v1
            kind: Namespace
            metadata: { name: {{space._name}}, labels: { pod-security.kubernetes.io/enforce: restricted } }
            ---
            apiVersion: v1
            kind: ServiceAccount
            metadata: { name: default }
            """);
        return space;
    }

    public Task<Child> KubectlAsync(params string[] arguments) => RunAsync("kubectl", 0, arguments);

    public Task<Child> HelmAsync(params string[] arguments) => RunAsync("helm", 0, arguments);

    public Task ApplyAsync(string yaml) => KubectlAsync("apply", "--filename", scene.Write("applied.yaml", yaml));

    public Task CreateSecretAsync(string name, string key, string value) => KubectlAsync("create", "secret", "generic", name, $"--from-literal={key}={value}");

    /// <summary>Every object of these kinds, which are joined by commas.</summary>
    public async Task<JsonNode[]> GetAsync(string kinds) =>
        [.. JsonNode.Parse((await KubectlAsync("get", kinds, "--output", "json")).Output)!["items"]!.AsArray().OfType<JsonNode>()];

    public async Task<JsonNode> PodTemplateAsync() => Assert.Single(await GetAsync("deployments"))["spec"]!["template"]!;

    /// <summary>Pod Security only warns of a Deployment, so its pod is tried.</summary>
    public Task<Child> AdmitAsync(JsonNode template, int exitCode = 0)
    {
        var pod = new JsonObject { ["apiVersion"] = "v1", ["kind"] = "Pod", ["metadata"] = template["metadata"]!.DeepClone(), ["spec"] = template["spec"]!.DeepClone() };
        pod["metadata"]!["name"] = "tried";
        return RunAsync("kubectl", exitCode, ["create", "--dry-run=server", "--filename", scene.Write("pod.json", pod.ToJsonString())]);
    }

    private Task<Child> RunAsync(string program, int exitCode, string[] arguments)
    {
        var variables = new Dictionary<string, string> { ["KUBECONFIG"] = kubeconfig, ["HOME"] = scene.Folder };
        return new Child(Outside.CondaProgram(program), ["--namespace", _name, .. arguments], scene.Folder, variables).EndAsync(exitCode);
    }
}
