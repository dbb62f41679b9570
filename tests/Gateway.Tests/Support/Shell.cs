namespace Gateway.Tests.Support;

/// <summary>A terminal in which GATEWAY_URL and GATEWAY_TOKEN point at a test's gateway.</summary>
internal sealed class Shell(string folder, string url, string token)
{
    public Dictionary<string, string> Variables { get; } = new() { ["GATEWAY_URL"] = url, ["GATEWAY_TOKEN"] = token };

    public static async Task<Shell> OpenAsync(Scene scene, TestGateway gateway) => new(scene.Folder, gateway.Admin, (await gateway.OperatorAsync()).Token);

    public Task<Child> KeysAsync(params string[] arguments) => KeysAsync(0, arguments);

    public Task<Child> KeysAsync(int exitCode, params string[] arguments) => RunAsync(exitCode, ["keys", .. arguments]);

    public Task<Child> RunAsync(int exitCode, params string[] arguments) => Child.Gateway(folder, Variables, arguments).EndAsync(exitCode);

    public async Task<JsonNode> JsonAsync(params string[] arguments) => JsonNode.Parse((await KeysAsync([.. arguments, "--json"])).Output)!;
}
