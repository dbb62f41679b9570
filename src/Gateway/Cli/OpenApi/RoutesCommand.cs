using System.CommandLine;
using System.Text;
using System.Text.RegularExpressions;
using Gateway.Configuration;
using Gateway.Configuration.Routes;
using Gateway.Outcomes;

namespace Gateway.Cli.OpenApi;

internal static partial class RoutesCommand
{
    private const int MostNotesShown = 200;

    private static readonly Argument<string> Document = new("file") { Description = "Swagger 2.0, or OpenAPI 3.0 or 3.1, in JSON or YAML." };
    private static readonly Option<string> Cluster = new("--cluster") { Description = "The cluster that the routes lead to. Their ids start with it.", HelpName = "NAME", Required = true };
    private static readonly Option<string> Upstream = new("--upstream") { Description = "Also write the cluster, with this one backend.", HelpName = "URL" };
    private static readonly Option<string> Prefix = new("--prefix") { Description = "Put this before each path. The backend does not see it.", HelpName = "PATH" };
    private static readonly Option<string> Output = new("--output", "-o") { Description = "The file to write. The default is standard output.", HelpName = "FILE" };
    private static readonly Option<bool> Check = new("--check") { Description = "Write nothing, and exit with 1 if the output file is out of date." };

    public static Command Build()
    {
        var convert = new Command("from-openapi", "Write a route for each operation of an OpenAPI document, as a file for Gateway:Include.")
        {
            Document, Cluster, Upstream, Prefix, Output, Check,
        };
        convert.SetAction((parsed, _) => RunAsync(parsed));
        return new Command("routes", "Make routes.") { convert };
    }

    private static async Task RunAsync(ParseResult parsed)
    {
        var target = TargetOf(parsed);
        var output = parsed.GetValue(Output) ?? OutputFile.Standard;
        var onlyChecks = parsed.GetValue(Check);
        if (string.IsNullOrWhiteSpace(output) || (onlyChecks && output == OutputFile.Standard))
        {
            throw new UsageException("Name the file of the routes with --output.");
        }

        var conversion = await ConvertAsync(parsed.GetRequiredValue(Document), target);
        if (onlyChecks)
        {
            RequireUpToDate(output, conversion.Text);
        }
        else
        {
            await WriteAsync(output, conversion.Text);
        }

        var anonymous = conversion.Routes.Count(route => route.Requirements.IsAnonymous);
        var outcome = onlyChecks ? $" {output} is up to date." : "";
        Terminal.Say($"Operations: {conversion.Operations:N0}. Routes: {conversion.Routes.Count:N0}. Routes that need no key: {anonymous:N0}.{outcome}");
    }

    private static RouteTarget TargetOf(ParseResult parsed)
    {
        var cluster = parsed.GetRequiredValue(Cluster);
        if (!ClusterName().IsMatch(cluster))
        {
            throw new UsageException("--cluster: use up to 40 letters, digits, _, - and ., starting with a letter or a digit.");
        }

        var upstream = parsed.GetValue(Upstream);
        if (upstream is not null && !RouteRules.IsAddress(upstream))
        {
            throw new UsageException($"--upstream: {RouteRules.AddressHelp}");
        }

        var prefix = parsed.GetValue(Prefix)?.TrimEnd('/') ?? "";
        if (!PlainPath().IsMatch(prefix))
        {
            throw new UsageException("--prefix: write a plain path that starts with /, such as /shop.");
        }

        return new RouteTarget(cluster, upstream, prefix);
    }

    private static async Task<Conversion> ConvertAsync(string file, RouteTarget target)
    {
        try
        {
            var conversion = Conversion.Of(TextFile.Read(file, DocumentText.MaxMegabytes), target);
            SayNotes([.. conversion.Notes, .. await conversion.ValidateAsync(target)]);
            return conversion;
        }
        catch (DocumentException error)
        {
            var stop = error.Message.EndsWith('?') ? "" : ".";
            throw new ExpectedFailureException($"{file}: {error.Message.TrimEnd('.')}{stop} Nothing was written.");
        }
    }

    private static void SayNotes(string[] notes)
    {
        foreach (var note in notes.Take(MostNotesShown))
        {
            Terminal.Say($"Note: {note}");
        }

        if (notes.Length > MostNotesShown)
        {
            Terminal.Say($"And {notes.Length - MostNotesShown:N0} more notes.");
        }
    }

    private static void RequireUpToDate(string output, string text)
    {
        // Git may have changed its line endings.
        var written = File.Exists(output) ? TextFile.Read(output, SettingsSource.MaxMegabytes).ReplaceLineEndings("\n") : null;
        if (written != text)
        {
            var state = written is null ? "missing" : "out of date";
            throw new ExpectedFailureException($"{output} is {state}. Run the same command without --check.");
        }
    }

    private static async Task WriteAsync(string output, string text)
    {
        var before = File.Exists(output) ? TextFile.Read(output, DocumentText.MaxMegabytes) : "";
        if (!string.IsNullOrWhiteSpace(before) && !before.Contains(RouteFile.Mark, StringComparison.Ordinal))
        {
            throw new ExpectedFailureException($"{output} was not written by this command, and is left as it is. Remove it, or name another file.");
        }

        await OutputFile.WriteForAllAsync(output, stream => stream.WriteAsync(Encoding.UTF8.GetBytes(text)).AsTask());
    }

    [GeneratedRegex(@"\A[A-Za-z0-9][A-Za-z0-9_.-]{0,39}\z")]
    private static partial Regex ClusterName();

    [GeneratedRegex(@"\A(/[A-Za-z0-9_~-]([A-Za-z0-9_.~-]*[A-Za-z0-9_~-])?)*\z", RegexOptions.NonBacktracking)]
    private static partial Regex PlainPath();
}
