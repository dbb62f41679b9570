using System.Security.Cryptography;

namespace Gateway.Tests.Deploy.Kubernetes;

/// <summary>What is in deploy, against a real API server, with the gateway run from each pod that results.</summary>
public class ClusterTests(ApiServer server, SharedRedis redis) : Scene, IClassFixture<ApiServer>
{
    private const string Token = "9f2c41d07ab35e86c1d4f0a2b7e9635d";

    private static readonly string Chart = Outside.InRepository("deploy/helm/gateway");

    private RestrictedNamespace _space = null!;

    private string[] ToThisBackend => [$"ReverseProxy__Clusters__api__Destinations__one__Address={Backend.Url}", $"Gateway__Store__Prefix={Guid.NewGuid():N}:"];

    public override async ValueTask InitializeAsync()
    {
        await base.InitializeAsync();
        _space = await RestrictedNamespace.CreateAsync(this, server);
    }

    [Fact]
    public async Task Chart_installs_upgrades_and_rolls_back_and_replaces_its_pod_only_for_what_needs_a_restart()
    {
        var values = Write("values.yaml", $$"""
            image: { repository: registry.example.com/gateway }
            secrets: { bootstrapToken: { value: {{Token}} } }
            config:
              Kestrel: { Limits: { MaxRequestBodySize: 100000000 } }
              ReverseProxy:
                Routes: { first: { ClusterId: api, Match: { Path: /first } } }
                Clusters: { api: { Destinations: { one: { Address: "{{Backend.Url}}" } } } }
            """);
        var routes = Write("shop.json", """{"ReverseProxy":{"Routes":{"second":{"ClusterId":"api","Match":{"Path":"/second"}}}}}""");

        await _space.HelmAsync("install", "edge", Chart, "--values", values);
        var installed = await _space.PodTemplateAsync();
        var pod = await LocalPod.StartAsync(this, _space);
        Assert.Equal(200, await StatusAsync(pod, "/first"));
        await AssertServicesLeadToAsync(pod);

        await _space.HelmAsync("upgrade", "edge", Chart, "--values", values, "--set-file", $"routeFiles.shop={routes}");
        await pod.SyncVolumesAsync();
        await Wait.UntilAsync(async () => await StatusAsync(pod, "/second") == 200);
        Assert.True(JsonNode.DeepEquals(installed, await _space.PodTemplateAsync()));

        await _space.HelmAsync("upgrade", "edge", Chart, "--values", values, "--set", "config.Gateway.KeyPrefix=acme_");
        Assert.False(JsonNode.DeepEquals(installed, await _space.PodTemplateAsync()));

        await _space.HelmAsync("rollback", "edge", "1");
        await pod.SyncVolumesAsync();
        await Wait.UntilAsync(async () => await StatusAsync(pod, "/second") == 404);
        Assert.True(JsonNode.DeepEquals(installed, await _space.PodTemplateAsync()));

        await _space.HelmAsync("uninstall", "edge");
        Assert.Equal("PersistentVolumeClaim", (string?)Assert.Single(await _space.GetAsync("deployments,services,secrets,persistentvolumeclaims"))["kind"]);
    }

    [Fact]
    public async Task Chart_with_every_part_on_is_admitted_and_serves()
    {
        using var identity = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        Certificates.Write(Folder);
        await CreateSharedSecretsAsync();
        await _space.CreateSecretAsync("signer", "identity.pem", identity.ExportPkcs8PrivateKeyPem());
        await _space.KubectlAsync("create", "secret", "tls", "served", "--cert=tls.crt", "--key=tls.key");
        await _space.ApplyAsync($"{Definition("HTTPRoute", "gateway.networking.k8s.io")}\n---\n{Definition("ServiceMonitor", "monitoring.coreos.com")}");
        await _space.KubectlAsync("wait", "--for=condition=Established", "crd", "--all");
        var values = Outside.InRepository("tests/Gateway.Tests/Deploy/Kubernetes/every-part.yaml");

        await _space.HelmAsync("install", "gateway", Chart, "--values", values);

        var objects = await _space.GetAsync("hpa,pdb,ingresses,httproutes,networkpolicies,servicemonitors,persistentvolumeclaims");
        Assert.Equal(
            ["HorizontalPodAutoscaler", "PodDisruptionBudget", "Ingress", "HTTPRoute", "HTTPRoute", "NetworkPolicy", "ServiceMonitor"],
            objects.Select(item => (string?)item["kind"]));

        await _space.HelmAsync("upgrade", "gateway", Chart, "--values", values, "--set", "tls.existingSecret=served,ingress.enabled=false,httpRoute.enabled=false");

        var pod = await LocalPod.StartAsync(this, _space, ToThisBackend);
        await AssertServicesLeadToAsync(pod);
        var curl = await new Child(Outside.Program("curl"), ["-sSf", "--cacert", "tls.crt", "-H", Http.Bearer(Token), pod.Proxy.Replace("127.0.0.1", "localhost")], Folder).EndAsync();
        var headers = JsonNode.Parse(curl.Output)!["headers"]!;
        Assert.Equal("https", (string?)headers["x-forwarded-proto"]);
        Assert.NotNull(headers["x-gateway-identity"]);
    }

    [Fact]
    public async Task Sidecar_in_another_charts_pod_is_admitted_and_serves()
    {
        await CreateSharedSecretsAsync();
        await new Child(Outside.Program("cp"), ["-r", Outside.InRepository("deploy/helm"), Folder], Folder).EndAsync();
        await _space.HelmAsync("dependency", "update", "helm/sidecar-example");

        await _space.HelmAsync("install", "api", "helm/sidecar-example");

        var pod = await LocalPod.StartAsync(this, _space, ToThisBackend);
        Assert.Equal(200, await StatusAsync(pod, "/x"));
        await AssertServicesLeadToAsync(pod);
    }

    [Theory]
    [InlineData("edge")]
    [InlineData("sidecar")]
    public async Task Kustomize_base_is_admitted_and_with_its_patches_serves_the_bootstrapped_key(string name)
    {
        var shipped = Outside.InRepository($"deploy/kubernetes/{name}");
        await CreateSharedSecretsAsync();
        await _space.KubectlAsync("apply", "--kustomize", shipped);
        await _space.AdmitAsync(await _space.PodTemplateAsync());

        Files.Copy(shipped, Folder);
        Write("kustomization.yaml", File.ReadAllText($"{shipped}/kustomization.yaml").Replace("# patches:", "patches:").Replace("#   - path", "  - path"));
        await _space.KubectlAsync("apply", "--kustomize", Folder);

        var pod = await LocalPod.StartAsync(this, _space, ToThisBackend);
        Assert.Equal(200, await StatusAsync(pod, "/x"));
        await AssertServicesLeadToAsync(pod);
    }

    [Fact]
    public async Task Namespace_refuses_a_pod_that_is_not_restricted()
    {
        var template = JsonNode.Parse("""{"metadata":{},"spec":{"containers":[{"name":"api","image":"api"}]}}""")!;

        Assert.Contains("violates PodSecurity", (await _space.AdmitAsync(template, exitCode: 1)).Errors);
    }

    // It stands in for the project's own, and takes any fields.
    private static string Definition(string kind, string group) => $$"""
        apiVersion: apiextensions.k8s.io/v1
        kind: CustomResourceDefinition
        metadata: { name: {{kind.ToLowerInvariant()}}s.{{group}}, annotations: { api-approved.kubernetes.io: unapproved } }
        spec:
          group: {{group}}
          scope: Namespaced
          names: { kind: {{kind}}, plural: {{kind.ToLowerInvariant()}}s }
          versions: [{ name: v1, served: true, storage: true, schema: { openAPIV3Schema: { type: object, x-kubernetes-preserve-unknown-fields: true } } }]
        """;

    private static async Task<int> StatusAsync(LocalPod pod, string path) => (await Http.GetAsync(pod.Proxy + path, Http.Bearer(Token))).Status;

    private async Task CreateSharedSecretsAsync()
    {
        await _space.CreateSecretAsync("gateway-redis", "url", (await redis.StandaloneAsync()).Split('=', 2)[1]);
        await _space.CreateSecretAsync("gateway-bootstrap", "token", Token);
    }

    private async Task AssertServicesLeadToAsync(LocalPod pod)
    {
        var labels = (await _space.PodTemplateAsync())["metadata"]!["labels"]!;
        var services = await _space.GetAsync("services");
        Assert.NotEmpty(services);
        foreach (var service in services)
        {
            var isPrivate = $"{service["metadata"]!["name"]}".EndsWith("-private", StringComparison.Ordinal);
            string[] listeners = isPrivate ? [pod.Admin, pod.Internal] : [pod.Proxy];
            Assert.All(service["spec"]!["selector"]!.AsObject(), label => Assert.Equal($"{label.Value}", $"{labels[label.Key]}"));
            Assert.Equal(listeners.Select(url => new Uri(url).Port), service["spec"]!["ports"]!.AsArray().Select(port => pod.PortOf(port!["targetPort"])));
        }
    }
}
