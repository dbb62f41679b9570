using System.Security.Cryptography;

namespace Gateway.Tests.Deploy.Kubernetes;

/// <summary>A real kube-apiserver on etcd, on loopback, started when first wanted. It admits and stores, and runs no pod.</summary>
public sealed class ApiServer : Scene
{
    private readonly Lazy<Task<string>> _kubeconfig;

    public ApiServer() => _kubeconfig = new(LaunchAsync);

    public override ValueTask InitializeAsync() => default;

    internal Task<string> KubeconfigAsync() => _kubeconfig.Value;

    private async Task<string> LaunchAsync()
    {
        var port = Outside.FreePort();
        var token = Guid.NewGuid().ToString("N");
        using var key = RSA.Create(2048);
        var keyFile = Write("accounts.key", key.ExportRSAPrivateKeyPem());
        string[] arguments =
        [
            $"--etcd-servers={await StartEtcdAsync()}", "--bind-address=127.0.0.1", "--advertise-address=127.0.0.1", $"--secure-port={port}",
            "--endpoint-reconciler-type=none", "--service-cluster-ip-range=192.0.2.0/24", $"--cert-dir={Folder}", "--authorization-mode=RBAC",
            $"--token-auth-file={Write("tokens.csv", $"{token},test,test,system:masters")}",
            "--service-account-issuer=https://127.0.0.1", $"--service-account-key-file={keyFile}", $"--service-account-signing-key-file={keyFile}",
        ];
        await Own(new Child(Outside.CondaProgram("kube-apiserver"), arguments, Folder)).ListeningOnAsync(port);

        var kubeconfig = Write("kubeconfig", $$"""
            apiVersion: v1
            kind: Config
            current-context: test
            contexts: [{ name: test, context: { cluster: test, user: test } }]
            clusters: [{ name: test, cluster: { server: "https://127.0.0.1:{{port}}", certificate-authority: apiserver.crt } }]
            users: [{ name: test, user: { token: "{{token}}" } }]
            """);
        string[] askIfReady = ["--kubeconfig", kubeconfig, "--cache-dir", Folder, "get", "--raw", "/readyz"];
        await Wait.UntilAsync(
            async () => (await new Child(Outside.CondaProgram("kubectl"), askIfReady, Folder).EndAsync(null)).ExitCode == 0, patience: TimeSpan.FromMinutes(2));
        return kubeconfig;
    }

    private async Task<string> StartEtcdAsync()
    {
        var port = Outside.FreePort();
        var clients = $"http://127.0.0.1:{port}";
        var peers = $"http://127.0.0.1:{Outside.FreePort()}";
        string[] arguments =
        [
            "--data-dir=etcd", "--unsafe-no-fsync", $"--listen-client-urls={clients}", $"--advertise-client-urls={clients}",
            $"--listen-peer-urls={peers}", $"--initial-advertise-peer-urls={peers}", $"--initial-cluster=default={peers}",
        ];
        await Own(new Child(Outside.CondaProgram("etcd"), arguments, Folder)).ListeningOnAsync(port);
        return clients;
    }
}
