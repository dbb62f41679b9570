using Gateway.Outcomes;

namespace Gateway.Tests.Store.Sqlite;

public class BackupTests : Scene
{
    private string Copy => Path.Combine(Folder, "copy");

    [Fact]
    public async Task Backup_under_writes_is_a_data_directory_with_every_earlier_change()
    {
        var gateway = await StartAsync();
        var key = await gateway.CreateAsync();
        var revoked = await gateway.CreateAsync();
        await gateway.RevokeAsync(revoked);
        await gateway.StatusAsync(key);
        await Wait.UntilAsync(async () => (int)(await gateway.ApiAsync("GET", $"/api/keys/{key.Id}/usage")).Json["total"]! == 1);

        var backup = BackUpAsync(0);
        await Http.PressAsync(2, _ => gateway.CreateAsync(), () => backup.IsCompleted);
        await backup;

        Assert.Equal(["activity.db", "billing.db", "format", "keys.db"], Directory.GetFiles(Copy).Select(Path.GetFileName).Order());
        var restored = await StartAsync($"Gateway:DataDirectory={Copy}");
        Assert.Equal(1, (int)(await restored.ApiAsync("GET", $"/api/keys/{key.Id}/usage")).Json["total"]!);
        Assert.Equal(200, await restored.StatusAsync(key));
        Assert.Equal(401, await restored.StatusAsync(revoked));
    }

    [Fact]
    public async Task Backup_overwrites_nothing_and_makes_no_store()
    {
        Assert.StartsWith("There is no store in", await BackUpAsync(1));
        Assert.Empty(Directory.GetFileSystemEntries(Folder));

        await StartAsync();
        await BackUpAsync(0);
        var first = Files.Fingerprint(Copy);

        Assert.Contains("is not an empty folder", await BackUpAsync(1));
        Assert.Equal(first, Files.Fingerprint(Copy));
    }

    [Fact]
    public async Task Backup_of_a_damaged_store_fails_and_what_it_leaves_does_not_open()
    {
        await (await StartAsync()).DisposeAsync();
        Files.Zero(Path.Combine(Folder, "data", "keys.db"), 8192, 4096);

        Assert.Matches("keys.db is damaged.* is incomplete; delete it", await BackUpAsync(1));

        var error = await Assert.ThrowsAsync<ExpectedFailureException>(() => StartAsync($"Gateway:DataDirectory={Copy}"));
        Assert.Contains("keys.db is missing", error.Message);
    }

    [Fact]
    public async Task On_redis_it_says_what_to_use() =>
        Assert.Contains("gateway keys export", await BackUpAsync(1, "ConnectionStrings:Redis=127.0.0.1:1"));

    private async Task<string> BackUpAsync(int exitCode, params string[] changes) =>
        (await Child.Gateway(Folder, Settings([.. Usual(), .. changes]), "backup", Copy).EndAsync(exitCode)).Errors;
}
