using System.CommandLine;
using System.IO.Compression;
using System.Text;
using System.Text.Json;
using Gateway.Billing;
using Gateway.Management;
using Gateway.Outcomes;

namespace Gateway.Cli.Transfer;

/// <summary>Finds the bills that nodes wrote to a log as they stopped, and adds them. The log may have any length.</summary>
internal sealed class RecoverCommand(ApiClient api)
{
    // Far longer than any row, so the rest of a line is not needed to tell that it is not one.
    private const int MaxLineLength = 64 << 10;
    private const int MostShown = 50;

    private readonly List<(long Line, UnbilledRow Row)> _unsent = [];
    private int _added;
    private long _units;
    private int _alreadyIn;
    private int _problems;
    private long _unitsAnnounced;
    private long _unitsFound;

    public static Command Build()
    {
        var file = new Argument<string>("file") { Description = "A log with the gateway's standard error in it, plain or .gz. - is standard input." };
        var command = new Command("recover", "Add the bills that a node wrote to its log as it stopped. It is safe to repeat. Needs an operator key.") { file };
        command.SetAction(async (parsed, _) =>
        {
            using var api = new ApiClient(parsed);
            await new RecoverCommand(api).RunAsync(parsed.GetRequiredValue(file));
        });
        return command;
    }

    private static Stream Open(string path)
    {
        if (path == "-")
        {
            return Console.OpenStandardInput();
        }

        if (Directory.Exists(path))
        {
            throw new IOException("It is a folder. Name a log file.");
        }

        var file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite);
        return path.EndsWith(".gz", StringComparison.OrdinalIgnoreCase) ? new GZipStream(file, CompressionMode.Decompress) : file;
    }

    private static IEnumerable<string> LinesOf(TextReader reader)
    {
        var line = new StringBuilder();
        for (var next = reader.Read(); next >= 0; next = reader.Read())
        {
            if (next == '\n')
            {
                yield return line.ToString();
                line.Clear();
            }
            else if (line.Length < MaxLineLength)
            {
                line.Append((char)next);
            }
        }

        yield return line.ToString();
    }

    private static string Explain(Exception error) => error is InvalidDataException ? "It is cut short, damaged or not gzip." : error.Message;

    private async Task RunAsync(string path)
    {
        try
        {
            using var reader = new StreamReader(Open(path));
            var number = 0L;
            foreach (var line in LinesOf(reader))
            {
                number++;
                await TakeAsync(number, UnbilledLine.Read(line));
            }
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or InvalidDataException or ArgumentException)
        {
            throw new ExpectedFailureException($"Cannot read {path}: {Explain(error)}");
        }

        await SendAsync();
        Conclude(path);
    }

    private async Task TakeAsync(long line, LineReading reading)
    {
        if (reading.Fault is { } fault)
        {
            SayProblem(line, fault);
        }

        _unitsAnnounced += reading.Announced;
        if (reading.Row is { } row)
        {
            _unitsFound += row.Units;
            _unsent.Add((line, row));
        }

        if (_unsent.Count == BillingTransfer.MaxRows)
        {
            await SendAsync();
        }
    }

    private async Task SendAsync()
    {
        if (_unsent.Count == 0)
        {
            return;
        }

        var body = JsonSerializer.Serialize(new RecoverRequest([.. _unsent.Select(each => each.Row)]), ApiJson.Default.RecoverRequest);
        var report = ApiClient.Read<RecoverReport>(await api.SendAsync(HttpMethod.Post, "api/usage/recover", body));
        foreach (var problem in report.Problems)
        {
            SayProblem(_unsent[problem.Index].Line, problem.Message);
        }

        _added += report.Added;
        _units += report.Units;
        _alreadyIn += report.AlreadyIn;
        _unsent.Clear();
    }

    private void SayProblem(long line, string message)
    {
        _problems++;
        if (_problems <= MostShown)
        {
            Terminal.Say($"line {line}: {message}");
        }
    }

    private void Conclude(string path)
    {
        if (_added + _alreadyIn + _problems + _unitsAnnounced == 0)
        {
            Console.WriteLine(Terminal.Plain($"{path} has no rows to recover. They are lines of the gateway's standard error that start with {{\"gateway_unbilled\"."));
            return;
        }

        Console.WriteLine($"Rows added: {_added}, with {_units} units. Rows that were in already: {_alreadyIn}.");
        if (_problems > 0)
        {
            throw new ExpectedFailureException($"Lines left out: {_problems}. Mend them and run this again: no row is added twice.");
        }

        if (_unitsFound < _unitsAnnounced)
        {
            throw new ExpectedFailureException(
                $"This log announces rows for {_unitsAnnounced} units, and has rows for {_unitsFound}. Look for the rest in the file that follows it.");
        }
    }
}
