using System.CommandLine;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;
using Gateway.Keys.Transfer;
using Gateway.Management;
using Gateway.Outcomes;
using Gateway.Permissions;

namespace Gateway.Cli.Transfer;

/// <summary>Checks every row, here and at the gateway, before it changes anything.</summary>
internal static class ImportCommand
{
    private const int BatchSize = 500;
    private const int MostShown = 50;
    private const int MostRowsShown = 1000;

    private static readonly JsonSerializerOptions WithoutNulls = new(ApiJson.Default.Options)
    {
        DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull,
    };

    public static Command Build()
    {
        var path = new Argument<string>("file")
        {
            Description = "A backup from `keys export`, a Kong, APISIX or AWS file in YAML or JSON, or CSV with a key or sha256 column.",
        };
        var dryRun = new Option<bool>("--dry-run") { Description = "Show the rows and what would happen, and change nothing." };
        var encoding = new Option<string>("--encoding") { Description = "Of a file that is not Unicode, such as windows-1251 or gbk.", HelpName = "NAME" };
        var scope = new Option<string>("--scope") { Description = "For new keys that the file gives none. The default is WRITE.", HelpName = "READ|WRITE|ADMIN" };
        var plan = new Option<string>("--plan") { Description = "For new keys that the file gives none." };
        var update = new Option<bool>("--update") { Description = "Also change the keys that are here already, where the file has them otherwise." };
        var command = new Command("import", "Add keys from a file. It is safe to repeat. Needs an operator key.")
        {
            path, dryRun, update, encoding, scope, plan,
        };
        return command.Calling(ReadAndImportAsync, Print);

        Task<JsonNode> ReadAndImportAsync(ApiClient api, ParseResult parsed)
        {
            var named = parsed.GetValue(encoding) is { } name ? EncodingNamed(name) : null;
            var file = ImportFile.Read(parsed.GetRequiredValue(path), named);
            foreach (var (_, key) in file.Rows)
            {
                key.Scope ??= parsed.GetValue(scope);
                key.Plan ??= parsed.GetValue(plan);
            }

            return ImportAsync(api, file, parsed.GetValue(dryRun), parsed.GetValue(update));
        }
    }

    private static Encoding EncodingNamed(string name)
    {
        try
        {
            return CodePagesEncodingProvider.Instance.GetEncoding(name) ?? Encoding.GetEncoding(name);
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            throw new UsageException("--encoding: name one such as utf-8, windows-1251, gbk or shift_jis.");
        }
    }

    private static void Print(JsonNode reply)
    {
        var start = (bool)reply["dry_run"]! ? "Dry run, nothing changed: " : "";
        var owners = (int)reply["owners"]! > 0 ? $" Owners added: {reply["owners"]}." : "";
        string[] counted = ["created", "revoked", "unchanged", "skipped"];
        string[] countedIfAny = ["updated", "different"];
        var counts = counted.Concat(countedIfAny.Where(name => (int?)reply[name] > 0)).Select(name => $"{reply[name]} {name}");
        Console.WriteLine($"{start}{string.Join(", ", counts)}.{owners}");
        if (reply["usage_entries"] is { } entries)
        {
            var outcome = reply["usage_raised"] is { } raised ? $", of which this store lacked {raised}" : "";
            Console.WriteLine($"Figures of bills, quotas and credits: {entries}{outcome}.");
        }

        PrintTable("The file's rows, each as it would be if it were new:", reply["rows"]);
        var hasUpdated = (int?)reply["updated"] > 0 && !(bool)reply["dry_run"]!;
        PrintTable(hasUpdated ? "What was changed:" : "What differs from the keys that are here already:", reply["differences"]);
    }

    private static void PrintTable(string title, JsonNode? list)
    {
        if (list is JsonArray { Count: > 0 } rows)
        {
            Console.WriteLine($"{Environment.NewLine}{title}");
            string[] headings = [.. rows[0]!.AsObject().Select(field => field.Key.ToUpperInvariant().Replace('_', ' '))];
            Terminal.Table(headings, rows.Select(row => row!.AsObject().Select(field => TextOf(field.Value)).ToArray()));
        }

        static string? TextOf(JsonNode? cell) => cell is JsonArray items ? $"[{string.Join(", ", items)}]" : cell?.ToString();
    }

    // Neither the key nor its hash.
    private static JsonObject Describe((int Line, PortableKey Key) row) => new()
    {
        ["line"] = row.Line,
        ["name"] = row.Key.Name,
        ["owner"] = row.Key.Owner,
        ["scope"] = row.Key.Scope ?? "WRITE",
        ["status"] = row.Key switch { { RevokedAt: not null } => "revoked", { Suspended: true } => "suspended", _ => "active" },
        ["expires_at"] = row.Key.ExpiresAt,
        ["allowed_ips"] = row.Key.AllowedIps is { Length: > 0 } addresses ? string.Join(", ", addresses) : null,
        ["permissions"] = row.Key.Permissions is null ? null : string.Join(", ", row.Key.Permissions.DefaultIfEmpty(Permission.None)),
    };

    private static async Task<JsonNode> ImportAsync(ApiClient api, ImportFile file, bool dryRun, bool updates)
    {
        SayRemarks(file);
        if (file is { Rows.Count: 0, Problems.Count: 0 })
        {
            throw new ExpectedFailureException("The file holds no keys to import. "
                + "It must be a backup, a Kong or APISIX file with key-auth consumers, AWS's list of keys, or CSV with a key or sha256 column.");
        }

        var owners = await SendOwnersAsync(api, file, dryRun: true);
        var report = await SendAsync(api, file, dryRun: true, updates);
        Task<int> SendUsageAsync(bool dryRun) => file.Usage.SendAsync(api, dryRun, problem => file.Problems.Add((file.UsageLine, problem)));

        var raised = await SendUsageAsync(dryRun: true);
        if (file.Problems.Count > 0)
        {
            throw new ExpectedFailureException($"{string.Join('\n', ByLine(file.Problems, ""))}\nNothing was imported.");
        }

        foreach (var remark in ByLine(report.Rotated, ""))
        {
            Terminal.Say(remark);
        }

        if (report.Different > 0)
        {
            var suspended = report.NotSuspended > 0 ? $", so {report.NotSuspended:N0} that the file has as suspended will keep working" : "";
            Terminal.Say($"Keys that are here already are left alone{suspended}. Add --update to apply what differs.");
        }

        if (!dryRun)
        {
            // The keys come last, so that none works while its owner is not yet suspended or its quota looks unused.
            // Owners go before their credits, which would give each a record with the defaults.
            owners = await SendOwnersAsync(api, file, dryRun: false);
            raised = await SendUsageAsync(dryRun: false);
            report = await SendAsync(api, file, dryRun: false, updates);
        }

        var result = new JsonObject
        {
            ["dry_run"] = dryRun,
            ["created"] = report.Created,
            ["revoked"] = report.Revoked,
            ["updated"] = report.Updated,
            ["different"] = report.Different,
            ["unchanged"] = report.Unchanged,
            ["skipped"] = file.Skipped.Count,
            ["owners"] = owners,
            ["differences"] = report.Differences,
        };
        if (file.Usage.Count > 0)
        {
            result["usage_entries"] = file.Usage.Count;
            result["usage_raised"] = dryRun ? null : raised;
        }

        if (dryRun)
        {
            result["rows"] = new JsonArray([.. file.Rows.Take(MostRowsShown).Select(Describe)]);
        }

        return result;
    }

    private static void SayRemarks(ImportFile file)
    {
        foreach (var remark in file.Notes.Concat(ByLine(file.Skipped, "skipped: ")))
        {
            Terminal.Say(remark);
        }

        if (file.WeakKeys > 0)
        {
            Terminal.Say($"Keys shorter than 16 characters are easy to guess, and this file has {file.WeakKeys:N0}. Rotate them soon.");
        }
    }

    private static async Task<int> SendOwnersAsync(ApiClient api, ImportFile file, bool dryRun)
    {
        var added = 0;
        foreach (var batch in file.Owners.Chunk(BatchSize))
        {
            var report = await PostAsync(api, new ImportRequest(DryRun: dryRun, Owners: [.. batch.Select(row => row.Owner)]));
            file.Problems.AddRange(report.Problems.Select(problem => (batch[problem.Index].Line, problem.Message)));
            added += report.Owners;
        }

        return added;
    }

    private static async Task<ImportReport> PostAsync(ApiClient api, ImportRequest request) =>
        ApiClient.Read<ImportReport>(await api.SendAsync(HttpMethod.Post, "api/keys/import", JsonSerializer.Serialize(request, WithoutNulls)));

    private static async Task<ImportTally> SendAsync(ApiClient api, ImportFile file, bool dryRun, bool updates)
    {
        var total = new ImportTally();
        var done = 0;
        try
        {
            await Terminal.WithProgressAsync(dryRun ? "Checking" : "Importing", file.Rows.Count, async showDone =>
            {
                foreach (var batch in file.Rows.Chunk(BatchSize))
                {
                    var request = new ImportRequest([.. batch.Select(row => row.Key)], dryRun, More: done + batch.Length < file.Rows.Count, Update: updates);
                    var report = await PostAsync(api, request);
                    file.Problems.AddRange(report.Problems.Select(problem => (batch[problem.Index].Line, problem.Message)));
                    if (!dryRun && file.Problems.Count > 0)
                    {
                        throw new ExpectedFailureException(string.Join('\n', ByLine(file.Problems, "")));
                    }

                    total.Add(report, batch);
                    done += batch.Length;
                    showDone(done);
                }
            });
            return total;
        }
        catch (ExpectedFailureException error) when (!dryRun)
        {
            var progress = $"The import stopped partway: {done:N0} of {file.Rows.Count:N0} keys are known to be in.";
            throw new ExpectedFailureException($"{error.Message}\n{progress} Run it again to finish; they will not be added twice.");
        }
    }

    private static IEnumerable<string> ByLine(List<(int Line, string Message)> entries, string label)
    {
        var shown = entries.OrderBy(entry => entry.Line).Take(MostShown).Select(entry => $"line {entry.Line}: {label}{entry.Message}");
        return entries.Count > MostShown ? shown.Append($"and {entries.Count - MostShown:N0} more") : shown;
    }
}
