using System.IO.Compression;
using System.Text;
using System.Text.Json;
using Gateway.Billing;

namespace Gateway.Tests.Billing;

public class RecoverCommandTests : Scene
{
    private const string Announcement = "2031-03-03T09:15:02Z fail: Gateway.Billing.Unbilled[7] This node stops with 30 billed units unwritten.";

    private static readonly UnbilledRow Row = new()
    {
        Node = "AAAAAAAAAAAA",
        Batch = 7,
        Row = 0,
        Date = DateOnly.FromDateTime(DateTime.UtcNow),
        Owner = "acme",
        Route = "all",
        Requests = 2,
        Units = 10,
    };

    private static string Line => UnbilledLine.Write(Row);

    public static TheoryData<string> Collected =>
    [
        "{0}",
        "{0}\r",
        "Mar 03 09:15:02 host gateway[812]: {0}",
        "2031-03-03T09:15:02.118431Z stderr F {0}",
        "gateway-1  | {0}",
        """{{"log":{1},"stream":"stderr"}}""",
        """{{"_PID":"812","MESSAGE":{1}}}""",
    ];

    public static TheoryData<string> Quoted =>
    [
        """{{"time":"2031-03-03T09:15:02Z","path":{1}}}""",
        "2031-03-03T09:15:02Z warn: Gateway.Alerts.AlertService[1] Alert for the key named {0}",
        "<4>Gateway.Alerts.AlertService[1] Alert for the key named {0}",
        "203.0.113.7 - - \"GET /{0}",
        "grep gateway_unbilled",
    ];

    [Theory]
    [MemberData(nameof(Collected))]
    public void Row_is_found_as_collectors_write_it(string form) =>
        Assert.Equal(new LineReading(Row), UnbilledLine.Read(string.Format(form, Line, JsonSerializer.Serialize($"{Line}\n"))));

    [Theory]
    [MemberData(nameof(Quoted))]
    public void Row_that_a_client_got_quoted_in_a_log_is_not_ours(string form) =>
        Assert.Equal(default, UnbilledLine.Read(string.Format(form, Line, JsonSerializer.Serialize(Line))));

    [Theory]
    [MemberData(nameof(Quoted))]
    public void Announcement_that_a_client_got_quoted_in_a_log_is_not_ours(string form) =>
        Assert.Equal(default, UnbilledLine.Read(string.Format(form, Announcement, JsonSerializer.Serialize(Announcement))));

    [Fact]
    public void Row_that_is_cut_anywhere_after_its_name_is_a_fault()
    {
        var cuts = Enumerable.Range(0, Line.Length).Skip("{\"gateway_unbilled\"".Length).Select(length => UnbilledLine.Read(Line[..length]));

        Assert.All(cuts, reading => Assert.NotNull(reading.Fault));
    }

    [Fact]
    public async Task Lines_that_cannot_be_used_are_named_and_the_others_are_added_once()
    {
        var gateway = await StartAsync();
        var shell = await Shell.OpenAsync(this, gateway);
        string[] lines =
        [
            "Shutting down.",
            Line[..^9],
            UnbilledLine.Write(Row with { Row = 1 }),
            UnbilledLine.Write(Row with { Row = 2, Units = -5 }),
            UnbilledLine.Write(Row with { Row = 3, Date = Row.Date.AddDays(-61) }),
            new string('x', 200_000),
        ];

        var first = await shell.RunAsync(1, "usage", "recover", Write("first.log", string.Join('\n', lines)));
        var mended = await shell.RunAsync(0, "usage", "recover", Compress("mended.log.gz", $"{Line}\n{lines[2]}\n"));

        Assert.Equal("Rows added: 1, with 10 units. Rows that were in already: 0.", first.Output.Trim());
        Assert.Contains("line 2: this row is cut short or damaged", first.Errors);
        Assert.Contains("line 4: requests and units must be", first.Errors);
        Assert.Contains("line 5: The row is over 60 days old", first.Errors);
        Assert.Equal("Rows added: 1, with 10 units. Rows that were in already: 1.", mended.Output.Trim());
        Assert.Equal(20, await gateway.BilledAsync());
    }

    [Fact]
    public async Task Log_with_no_rows_and_a_missing_file_are_told_apart()
    {
        var shell = await Shell.OpenAsync(this, await StartAsync());

        var empty = await shell.RunAsync(0, "usage", "recover", Write("quiet.log", "Shutting down.\n"));
        var missing = await shell.RunAsync(1, "usage", "recover", "absent.log");

        Assert.Contains("has no rows to recover", empty.Output);
        Assert.StartsWith("Cannot read absent.log", missing.Errors);
    }

    [Fact]
    public async Task Log_that_has_lost_its_end_is_no_success()
    {
        var gateway = await StartAsync();
        var shell = await Shell.OpenAsync(this, gateway);
        var whole = File.ReadAllBytes(Compress("whole.log.gz", $"Shutting down.\n{Line}\n"));
        File.WriteAllBytes(Path.Combine(Folder, "cut.log.gz"), whole[..20]);

        var cut = await shell.RunAsync(1, "usage", "recover", Path.Combine(Folder, "cut.log.gz"));
        var rotated = await shell.RunAsync(1, "usage", "recover", Write("rotated.log", $"{Announcement}\n{Line}\n"));
        var folder = await shell.RunAsync(1, "usage", "recover", Folder);

        Assert.Contains("It is cut short", cut.Errors);
        Assert.Contains("announces rows for 30 units, and has rows for 10", rotated.Errors);
        Assert.Contains("It is a folder", folder.Errors);
        Assert.Equal(10, await gateway.BilledAsync());
    }

    private string Compress(string name, string text)
    {
        var path = Path.Combine(Folder, name);
        using var file = new GZipStream(File.Create(path), CompressionMode.Compress);
        file.Write(Encoding.UTF8.GetBytes(text));
        return path;
    }
}
