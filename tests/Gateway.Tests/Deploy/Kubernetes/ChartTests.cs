using System.Text.RegularExpressions;
using Gateway.Configuration;
using Gateway.Hosting;
using Gateway.Time;

namespace Gateway.Tests.Deploy.Kubernetes;

public class ChartTests : Scene
{
    [Theory]
    [InlineData("replicaCount=2", "Several replicas need Redis")]
    [InlineData("autoscaling.enabled=true", "Several replicas need Redis")]
    [InlineData("mode=sidecar", "A sidecar needs Redis")]
    [InlineData("mode=sidecar,secrets.redisUrl.value=a,ingress.enabled=true", "ingress is for the edge")]
    [InlineData("mode=sidecar,secrets.redisUrl.value=a,terminationGracePeriodSeconds=60", "terminationGracePeriodSeconds is for the edge")]
    [InlineData("secrets.redisUrl.value=a,persistence.existingClaim=b", "Keep one")]
    [InlineData("tls.existingSecret=a,ingress.enabled=true,ingress.hosts={b}", "End TLS in one of the two")]
    [InlineData("secrets.identityKey.value=a,networkPolicy.enabled=true", "admits nobody")]
    [InlineData("mode=sidecar,secrets.redisUrl.value=a,config.ReverseProxy.Clusters.a.Destinations.b.Address=http://localhost:8080", "Change ports.proxy")]
    [InlineData("ports.proxy=8081", "a number of its own")]
    [InlineData("routeFiles.shop=routes.d/shop.json", "Use --set-file")]
    [InlineData("routeFiles.shop.json=ReverseProxy", "a name with no dot")]
    [InlineData("replicas=2", "replicas")]
    [InlineData("service.typ=NodePort", "typ")]
    [InlineData("image.repository=", "Set image.repository")]
    [InlineData("secrets.redisUrl.value=a,secrets.redisUrl.existingSecret=b", "Keep one")]
    [InlineData("secrets.bootstrapToken.value=short", "32 characters")]
    [InlineData("config.connectionstrings.redis=redis://:hunter2@a", "use secrets.redisUrl")]
    [InlineData("config.Kestrel:Endpoints.Proxy.Url=http://*:80", "use ports.proxy")]
    [InlineData("ingress.enabled=true", "has no hosts")]
    [InlineData("config.Gateway.Shutdown.Delay=15s", "can take 31 s")]
    [InlineData("service.nodePort=30080", "needs a service.type")]
    [InlineData("service.type=NodePort,service.loadBalancerSourceRanges={192.0.2.0/24}", "needs a service.type")]
    [InlineData("networkPolicy.proxyFrom[0].ipBlock.cidr=192.0.2.0/24", "is not enabled")]
    [InlineData("serviceMonitor.enabled=true,networkPolicy.enabled=true", "admits nobody")]
    public async Task Values_that_cannot_work_are_refused(string values, string message)
    {
        var errors = (await RenderAsync(values, exitCode: 1)).Errors;

        Assert.Contains(message, errors);
        Assert.DoesNotContain("hunter2", errors);
    }

    [Fact]
    public async Task Grace_period_must_cover_the_gateways_whole_shutdown()
    {
        var longest = TimeSpan.FromMinutes(1) + new ShutdownSettings().Drain + GatewayNode.LastWritesWithin;
        var values = "config.Gateway.Shutdown.Delay=1m,terminationGracePeriodSeconds=";

        var refused = await RenderAsync($"{values}{longest.TotalSeconds - 1}", exitCode: 1);

        Assert.Contains($"can take {longest.TotalSeconds} s", refused.Errors);
        await RenderAsync($"{values}{longest.TotalSeconds}");
    }

    [Theory]
    [InlineData("2m")]
    [InlineData("1m30s")]
    [InlineData("1h")]
    [InlineData("1.5 Minutes")]
    [InlineData("45500ms")]
    [InlineData("40000 milliseconds")]
    [InlineData("00:02:05")]
    public async Task Chart_reads_a_duration_as_the_gateway_does(string text)
    {
        Assert.True(Duration.TryParse(text, out var drain));
        var longest = new ShutdownSettings().Delay + drain + GatewayNode.LastWritesWithin;

        var refused = await RenderAsync($"config.Gateway.Shutdown.Drain={text}", exitCode: 1);

        Assert.Contains($"can take {Math.Ceiling(longest.TotalSeconds)} s", refused.Errors);
    }

    [Fact]
    public void Chart_replaces_pods_for_the_settings_that_the_gateway_cannot_reload()
    {
        var template = File.ReadAllText(Outside.InRepository("deploy/helm/gateway/templates/_settings.tpl"));

        var listed = Regex.Match(template, @"\$needRestart := list([^}]*)").Groups[1].Value;

        Assert.Equal(SettingsReloader.NeedRestart, Regex.Matches(listed, "\"(.+?)\"").Select(path => path.Groups[1].Value));
    }

    [Fact]
    public async Task Secret_that_is_a_variable_replaces_the_pods_when_it_changes_and_is_in_no_other_object()
    {
        var first = (await RenderAsync("secrets.redisUrl.value=redis://:hunter2@a")).Output;
        var second = (await RenderAsync("secrets.redisUrl.value=redis://:hunter3@a")).Output;

        Assert.NotEqual(first[first.IndexOf("kind: Deployment", StringComparison.Ordinal)..], second[second.IndexOf("kind: Deployment", StringComparison.Ordinal)..]);
        Assert.DoesNotContain("hunter2", first);
    }

    [Theory]
    [InlineData("deploy/helm/gateway/Chart.yaml")]
    [InlineData("deploy/helm/sidecar-example/Chart.yaml")]
    [InlineData("deploy/kubernetes/edge/kustomization.yaml")]
    [InlineData("deploy/kubernetes/sidecar/kustomization.yaml")]
    [InlineData("samples/Backend/Backend.csproj")]
    public void File_names_this_version(string path) =>
        Assert.Contains(typeof(Snapshot).Assembly.GetName().Version!.ToString(3), File.ReadAllText(Outside.InRepository(path)));

    private Task<Child> RenderAsync(string values, int exitCode = 0)
    {
        string[] arguments =
        [
            "template", Outside.InRepository("deploy/helm/gateway"), "--set", "image.repository=a,config.ReverseProxy.Routes.a.ClusterId=a", "--set", values,
        ];
        return new Child(Outside.CondaProgram("helm"), arguments, Folder, new Dictionary<string, string> { ["HOME"] = Folder }).EndAsync(exitCode);
    }
}
