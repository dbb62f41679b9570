using System.Text.Json;

namespace Gateway.Tests.Support;

/// <summary>A gateway in a process of its own, which a test may kill, with an operator key to manage it.</summary>
internal sealed record Served(Child Process, string Proxy, string Admin, string Internal, string OperatorToken)
{
    public static async Task<Served> OfAsync(Child process, string operatorToken)
    {
        var (proxy, admin, @internal) = await process.ListeningAsync();
        return new Served(process, proxy, admin, @internal, operatorToken);
    }

    /// <summary>Mints an operator key with a program, and serves with it.</summary>
    public static async Task<Served> BootstrapAsync(Scene scene, string[] program, Dictionary<string, string> settings)
    {
        var boss = await Child.BootstrapAsync(program, scene.Folder, settings);
        return await OfAsync(scene.Own(Child.Of(program, scene.Folder, settings)), boss);
    }

    public Task<Reply> ApiAsync(string method, string path, object? body = null) =>
        Http.SendAsync(method, Admin + path, body is null ? null : JsonSerializer.Serialize(body), Http.Bearer(OperatorToken));

    public async Task<TestKey> CreateAsync(object? fields = null) =>
        TestKey.Of((await ApiAsync("POST", "/api/keys", fields ?? new { name = "Test key" })).Expect(201).Json);

    public async Task RevokeAsync(TestKey key) => (await ApiAsync("DELETE", $"/api/keys/{key.Id}")).Expect(200);

    public async Task<int> StatusAsync(TestKey key, params string[] headers) => (await Http.GetAsync($"{Proxy}/x", [key.Bearer, .. headers])).Status;

    /// <summary>In order, as SIGTERM does.</summary>
    public async Task StopAsync()
    {
        Process.Signal(Child.Terminate);
        await Process.EndAsync();
    }
}
