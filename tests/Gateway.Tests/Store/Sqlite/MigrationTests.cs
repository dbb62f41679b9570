using System.Formats.Tar;
using System.IO.Compression;
using Gateway.Outcomes;
using Gateway.Store.Sqlite;

namespace Gateway.Tests.Store.Sqlite;

/// <summary>From the data directory of format 2 in the fixtures.</summary>
public class MigrationTests : Scene
{
    private static readonly SqliteSchema[] Schemas = [SqliteSchema.Keys, SqliteSchema.Activity, SqliteSchema.Billing];

    private string Data => Path.Combine(Folder, "data");

    private string ActivityFile => Path.Combine(Data, "activity.db");

    public override async ValueTask InitializeAsync()
    {
        await base.InitializeAsync();
        await using var archive = new GZipStream(File.OpenRead(Outside.InRepository("tests/Gateway.Tests/Store/Format2/data.tar.gz")), CompressionMode.Decompress);
        await TarFile.ExtractToDirectoryAsync(archive, Folder, overwriteFiles: false);
    }

    [Fact]
    public async Task Migrated_files_have_the_tables_of_new_ones()
    {
        await MigrateAsync();

        foreach (var schema in Schemas)
        {
            using var migrated = schema.Open(schema.PathIn(Data));
            using var made = schema.Create(schema.PathIn(Folder));
            Assert.Equal(TablesOf(made), TablesOf(migrated));
        }
    }

    [Fact]
    public async Task Migration_that_is_killed_at_any_point_loses_no_bill()
    {
        Change(ActivityFile, """
            WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 200000)
            INSERT INTO billing SELECT format('owner-%06d', n), '2031-03-03', 'all', 1, n, 1 << 60 FROM numbers
            """);
        var bills = BillsIn(ActivityFile);
        var original = NewFolder();
        Files.Copy(Data, original);

        // Each kill is followed by a run that is killed at the next point, and the last of a round by one that finishes.
        string[] moments = ["to store format", "Migrated keys.db", "Migrated billing.db"];
        for (var first = 0; first < moments.Length; first++)
        {
            Directory.Delete(Data, recursive: true);
            Files.Copy(original, Data);
            foreach (var moment in moments[first..])
            {
                var migrating = Own(Child.Gateway(Folder, Settings(Usual())));
                SpinWait.SpinUntil(() => migrating.Errors.Contains(moment) || migrating.Errors.Contains("Keys are in") || migrating.HasExited, Wait.Patience);
                Assert.False(migrating.HasExited, migrating.Errors);
                await migrating.DisposeAsync();
            }

            await MigrateAsync();

            Assert.Equal(bills, BillsIn(Path.Combine(Data, "billing.db")));
            Assert.Equal(["activity.db", "billing.db", "format", "keys.db", "lock"], Directory.GetFileSystemEntries(Data).Select(Path.GetFileName).Order());
        }
    }

    [Theory]
    [InlineData(false, false, false)]
    [InlineData(true, false, false)]
    [InlineData(true, true, false)]
    [InlineData(true, true, true)]
    public async Task Every_state_between_two_steps_is_finished(bool keysAreMigrated, bool billsAreCopied, bool isMarked)
    {
        var bills = BillsIn(ActivityFile);
        var original = NewFolder();
        Files.Copy(Data, original);
        await MigrateAsync();
        void Undo(string name) => File.Copy(Path.Combine(original, name), Path.Combine(Data, name), overwrite: true);
        Undo("activity.db");
        Array.ForEach([.. isMarked ? [] : new[] { "format" }, .. keysAreMigrated ? [] : new[] { "keys.db" }], Undo);
        Directory.CreateDirectory(Path.Combine(Data, "staging"));
        if (!billsAreCopied)
        {
            File.Move(Path.Combine(Data, "billing.db"), Path.Combine(Data, "staging", "migrated-bills.db"));
            Files.Cut(Path.Combine(Data, "staging", "migrated-bills.db"), 5000);
        }

        await MigrateAsync();

        Assert.Equal(bills, BillsIn(Path.Combine(Data, "billing.db")));
        Assert.Empty(Directory.GetFiles(Data, "*damaged*"));
    }

    [Fact]
    public async Task Activity_file_that_is_put_back_later_gives_its_bills()
    {
        var bills = BillsIn(ActivityFile);
        var kept = Path.Combine(Folder, "kept.db");
        File.Move(ActivityFile, kept);
        var without = await StartAsync();
        await without.DisposeAsync();

        File.Copy(kept, ActivityFile, overwrite: true);
        await MigrateAsync();

        Assert.Equal(1, without.Logged("there are no bills to move"));
        Assert.Equal(bills, BillsIn(Path.Combine(Data, "billing.db")));
    }

    [Fact]
    public async Task Damaged_bills_stop_the_migration_until_they_are_given_up()
    {
        File.WriteAllText(ActivityFile, new string('x', 8192));
        var before = Files.Fingerprint(Data);

        var error = await Assert.ThrowsAsync<ExpectedFailureException>(MigrateAsync);

        Assert.StartsWith($"{ActivityFile} holds this folder's bills, and is damaged", error.Message);
        Assert.Equal(before, Files.Fingerprint(Data));
        await Child.Gateway(Folder, Settings(Usual()), "usage", "start-afresh").EndAsync();
        Assert.Equal(1, (await StartAsync()).Logged("is set aside"));
    }

    [Fact]
    public async Task Doctor_says_that_the_folder_will_be_migrated_and_changes_nothing()
    {
        var before = Files.Fingerprint(Data);

        var doctor = await Child.Gateway(Folder, Settings(Usual()), "doctor").EndAsync();

        Assert.Contains("is whole, and of format 2. It is migrated to format 3", doctor.Output);
        Assert.Equal(before, Files.Fingerprint(Data));
    }

    private static List<string> TablesOf(SqliteSession session) => session.Query(
        """
        SELECT format('%s %s %s %d %s %d', part.name, field.name, field.type, field."notnull", field.dflt_value, field.pk)
        FROM sqlite_schema AS part LEFT JOIN pragma_table_info(part.name) AS field ORDER BY part.name, field.name
        """,
        row => row.GetString(0));

    private static void Change(string file, string sql)
    {
        using var session = new SqliteSession(file);
        session.Run(sql);
    }

    private static string BillsIn(string file)
    {
        using var session = new SqliteSession(file);
        var sums = session.Query(
            "SELECT format('%d rows, %d requests, %d units, %d used', count(*), sum(requests), sum(units), (SELECT sum(units) FROM quota_use)) FROM billing",
            row => row.GetString(0));
        Assert.DoesNotContain(" 0 units", sums[0]);
        return sums[0];
    }

    private async Task MigrateAsync() => await (await StartAsync()).DisposeAsync();
}
