using Gateway.Keys.Storage;
using Gateway.Outcomes;
using Gateway.Store.Sqlite;

namespace Gateway.Tests.Store.Sqlite;

public class DamageTests : Scene
{
    private string Data => Path.Combine(Folder, "data");

    private string KeysFile => Path.Combine(Data, "keys.db");

    private string BillingFile => Path.Combine(Data, "billing.db");

    private string ActivityFile => Path.Combine(Data, "activity.db");

    [Theory]
    [InlineData("deleted", "is missing")]
    [InlineData("deleted with activity.db", "is missing")]
    [InlineData("emptied", "is damaged")]
    [InlineData("halved", "is damaged")]
    [InlineData("one byte short", "is damaged")]
    [InlineData("text", "is damaged")]
    [InlineData("activity.db in its place", "is damaged")]
    [InlineData("newer", "has format version 4")]
    public async Task Keys_file_that_is_not_whole_is_named_and_nothing_is_changed(string fault, string expected)
    {
        await FillAsync();
        Spoil(KeysFile, fault);
        var before = Files.Fingerprint(Data);

        foreach (var command in new[] { "serve", "bootstrap" })
        {
            var errors = (await Child.Gateway(Folder, Settings(Usual()), command).EndAsync(1)).Errors;

            Assert.StartsWith($"{KeysFile} {expected}", Assert.Single(errors.Trim().Split('\n')));
        }

        Assert.Equal(before, Files.Fingerprint(Data));
    }

    [Fact]
    public async Task Any_four_kilobytes_of_zeros_leave_the_keys_whole_or_are_refused()
    {
        var (key, revoked) = await FillAsync();
        var whole = await File.ReadAllBytesAsync(KeysFile);
        var refusals = 0;

        for (var offset = 0; offset < whole.Length; offset += 2048)
        {
            await File.WriteAllBytesAsync(KeysFile, whole);
            Files.Zero(KeysFile, offset, 4096);
            try
            {
                await using var gateway = await TestGateway.StartAsync(null, Settings(Usual()));
                Assert.Equal(200, await gateway.StatusAsync(key));
                Assert.Equal(401, await gateway.StatusAsync(revoked));
            }
            catch (ExpectedFailureException error)
            {
                Assert.StartsWith($"{KeysFile} is damaged", error.Message);
                refusals++;
            }
        }

        Assert.InRange(refusals, whole.Length / 4096, int.MaxValue);
    }

    [Theory]
    [InlineData("deleted", "was missing")]
    [InlineData("emptied", "is set aside")]
    [InlineData("halved", "is set aside")]
    [InlineData("zeroed", "is set aside")]
    [InlineData("text", "is set aside")]
    public async Task Activity_file_that_is_not_whole_is_logged_and_costs_no_key(string fault, string expected)
    {
        var (key, revoked) = await FillAsync();
        Spoil(ActivityFile, fault);

        var gateway = await StartAsync();

        Assert.Equal(200, await gateway.StatusAsync(key));
        Assert.Equal(401, await gateway.StatusAsync(revoked));
        Assert.Contains(expected, Assert.Single(gateway.Log, line => line.StartsWith($"Error: {ActivityFile}", StringComparison.Ordinal)));
        Assert.Equal(fault == "deleted" ? 0 : 1, Directory.GetFiles(Data, "activity.db.damaged-????????-??????-???").Length);
        await Wait.UntilAsync(async () => (int?)(await gateway.ApiAsync("GET", $"/api/keys/{key.Id}/usage")).Json["total"] == 1);
    }

    [Theory]
    [InlineData("deleted", "is missing")]
    [InlineData("emptied", "is damaged")]
    [InlineData("halved", "is damaged")]
    [InlineData("zeroed", "is damaged")]
    [InlineData("text", "is damaged")]
    [InlineData("activity.db in its place", "is damaged")]
    public async Task Billing_file_that_is_not_whole_is_one_message_and_nothing_is_changed(string fault, string expected)
    {
        await FillAsync();
        Spoil(BillingFile, fault);
        var before = Files.Fingerprint(Data);

        var message = Assert.Single((await Child.Gateway(Folder, Settings(Usual()), "serve").EndAsync(1)).Errors.Trim().Split('\n'));

        Assert.StartsWith($"{BillingFile} {expected}", message);
        Assert.Contains("from a backup", message);
        Assert.Contains("gateway usage start-afresh", message);
        Assert.Equal(before, Files.Fingerprint(Data));
    }

    [Fact]
    public async Task Starting_bills_afresh_overwrites_none_and_keeps_the_keys()
    {
        var (key, _) = await FillAsync();
        Task<Child> StartAfreshAsync(int exitCode) => Child.Gateway(Folder, Settings(Usual()), "usage", "start-afresh").EndAsync(exitCode);
        Spoil(BillingFile, "text");

        var doctor = await Child.Gateway(Folder, Settings(Usual()), "doctor").EndAsync(1);
        var refused = await StartAfreshAsync(1);
        File.Move(BillingFile, Path.Combine(Folder, "damaged.db"));
        await StartAfreshAsync(0);

        Assert.Contains($"{BillingFile} is damaged", doctor.Output);
        Assert.Contains($"first move away {BillingFile}", refused.Errors);
        Assert.Equal(200, await (await StartAsync()).StatusAsync(key));
    }

    [Fact]
    public async Task Damaged_activity_file_costs_no_bill()
    {
        var first = await StartAsync();
        await first.StatusAsync(await first.CreateAsync(new { owner = "acme" }));
        await first.DisposeAsync();

        Spoil(ActivityFile, "text");

        Assert.Equal(1, await (await StartAsync()).BilledAsync());
    }

    [Fact]
    public async Task Newer_activity_file_is_refused_and_left_where_it_is()
    {
        await FillAsync();
        Spoil(ActivityFile, "newer");
        var before = Files.Fingerprint(Data);

        var error = await Assert.ThrowsAsync<ExpectedFailureException>(() => StartAsync());

        Assert.StartsWith($"{ActivityFile} has format version 4", error.Message);
        Assert.Equal(before, Files.Fingerprint(Data));
    }

    [Theory]
    [InlineData("keys.db")]
    [InlineData("billing.db")]
    public async Task Gateway_whose_file_goes_missing_says_so_and_exits(string name)
    {
        Outside.RequireUnix();
        var server = Own(Child.Gateway(Folder, Settings(Usual()), "serve"));
        await server.ListeningAsync();

        File.Delete(Path.Combine(Data, name));

        Assert.Contains($"{Path.Combine(Data, name)} is missing", (await server.EndAsync(1)).Errors);
    }

    [Fact]
    public async Task Store_of_a_million_keys_takes_more_and_its_damage_ends_the_gateway()
    {
        await FillAsync();
        using (var session = SqliteSchema.Keys.Open(KeysFile, "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF"))
        {
            session.Run("""
                WITH RECURSIVE numbers (n) AS (SELECT keys + 1 FROM revision UNION ALL SELECT n + 1 FROM numbers WHERE n < 999900)
                INSERT INTO keys (position, id, sha256, name, scope, operator, plan, created_at, created_by, created_by_operator, imported)
                SELECT n, format('%012d', n), zeroblob(32), 'Filler', 'READ', 0, 'default', 0, 'bootstrap', 1, 0 FROM numbers;
                UPDATE revision SET keys = 999900;
                """);
        }

        var gateway = await StartAsync();
        var keys = Enumerable.Range(0, 1000).Select(n => new { sha256 = Keys.ImportedKeyTests.Hash($"secret-{n}"), name = $"Key {n}" });
        (await gateway.ApiAsync("POST", "/api/keys/import", new { keys })).Expect(200);
        (await gateway.GetAsync("/x", Http.Bearer("secret-999"))).Expect(200);
        Assert.Equal(1_000_901, (await gateway.Node.Get<IKeyStore>().ReadRevisionAsync()).Keys);
        await gateway.DisposeAsync();

        Spoil(KeysFile, "zeroed");

        Assert.Contains($"{KeysFile} is damaged", (await Child.Gateway(Folder, Settings(Usual()), "serve").EndAsync(1)).Errors);
    }

    private void Spoil(string file, string fault)
    {
        var length = new FileInfo(file).Length;
        var middlePage = length / 8192 * 4096;
        Action spoil = fault switch
        {
            "deleted" => () => File.Delete(file),
            "deleted with activity.db" => () => Array.ForEach([file, ActivityFile], File.Delete),
            "emptied" => () => Files.Cut(file, 0),
            "halved" => () => Files.Cut(file, middlePage),
            "one byte short" => () => Files.Cut(file, length - 1),
            "zeroed" => () => Files.Zero(file, middlePage, 4096),
            "text" => () => File.WriteAllText(file, new string('x', 8192)),
            "activity.db in its place" => () => File.Copy(ActivityFile, file, overwrite: true),
            _ => () => MarkNewer(file),
        };
        spoil();
    }

    private static void MarkNewer(string file)
    {
        using var session = new SqliteSession(file);
        session.Run("PRAGMA user_version = 4");
    }

    private async Task<(TestKey Key, TestKey Revoked)> FillAsync()
    {
        await using var gateway = await TestGateway.StartAsync(null, Settings(Usual()));
        var revoked = await gateway.CreateAsync(new { owner = "acme" });

        // A list this long spills onto pages of its own.
        var addresses = Enumerable.Range(0, 99).Select(n => $"2001:0db8:aaaa:bbbb:cccc:dddd:eeee:{n:x4}/128").Append("127.0.0.1");
        var key = await gateway.CreateAsync(new { allowed_ips = addresses });
        await gateway.RevokeAsync(revoked);
        return (key, revoked);
    }
}
