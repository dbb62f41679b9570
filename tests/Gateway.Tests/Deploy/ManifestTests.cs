using k8s;
using k8s.Models;

namespace Gateway.Tests.Deploy;

public class ManifestTests : Scene
{
    [Theory]
    [InlineData("edge")]
    [InlineData("sidecar")]
    public async Task Base_builds_parses_strictly_and_holds_valid_settings(string name)
    {
        var built = (await new Child(Outside.CondaProgram("kubectl"), ["kustomize", Outside.InRepository($"deploy/kubernetes/{name}")], Folder).EndAsync()).Output;
        var objects = KubernetesYaml.LoadAllFromString(built, strict: true);
        Assert.Equal(["V1ConfigMap", "V1Deployment", "V1NetworkPolicy", "V1PodDisruptionBudget", "V1Service"], objects.Select(item => item.GetType().Name).Distinct().Order());
        Assert.ThrowsAny<YamlDotNet.Core.YamlException>(() => KubernetesYaml.LoadAllFromString(built.Replace("readinessProbe", "readynessProbe", StringComparison.Ordinal), strict: true));

        var pod = objects.OfType<V1Deployment>().Single().Spec.Template.Spec;
        var gateway = pod.Containers.Concat(pod.InitContainers ?? []).Single(container => container.Name == "gateway");
        Assert.Equal(("/readyz", "/healthz", true), (gateway.ReadinessProbe.HttpGet.Path, gateway.LivenessProbe.HttpGet.Path, gateway.SecurityContext.ReadOnlyRootFilesystem));
        Assert.NotNull(gateway.Env.Single(variable => variable.Name == "ConnectionStrings__Redis").ValueFrom.SecretKeyRef);

        Write("appsettings.json", objects.OfType<V1ConfigMap>().Single().Data["appsettings.json"]);
        Assert.DoesNotContain("Warning", (await Child.Gateway(Folder, gateway.Env.ToDictionary(variable => variable.Name, variable => variable.Value ?? "redis://redis:6379"), "validate").EndAsync()).Errors);
    }

    [Fact]
    public async Task Load_balancer_patch_keeps_client_addresses_and_outlasts_the_health_check()
    {
        var kubectl = Outside.CondaProgram("kubectl");
        foreach (var file in Directory.GetFiles(Outside.InRepository("deploy/kubernetes/edge")))
        {
            Write(Path.GetFileName(file), File.ReadAllText(file).Replace("# patches:", "patches:").Replace("#   - path", "  - path"));
        }

        var built = await new Child(kubectl, ["kustomize", Folder], Folder).EndAsync();

        var objects = KubernetesYaml.LoadAllFromString(built.Output, strict: true);
        var service = objects.OfType<V1Service>().Single(service => service.Spec.Type == "LoadBalancer");
        var pod = objects.OfType<V1Deployment>().Single().Spec.Template.Spec;
        var drainSeconds = pod.TerminationGracePeriodSeconds - pod.Containers.Single().Lifecycle.PreStop.Sleep.Seconds;
        Assert.Equal("Local", service.Spec.ExternalTrafficPolicy);
        Assert.True(drainSeconds >= 15);
    }

    [Fact]
    public async Task Compose_settings_are_valid() =>
        Assert.Contains("api", (await Child.Gateway(Outside.InRepository("deploy/compose/settings"), null, "validate").EndAsync()).Output);
}
