using System.CommandLine;
using System.Runtime.InteropServices;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using Gateway.Configuration;
using Gateway.Keys.Fields;
using Gateway.Keys.Owners;
using Gateway.Keys.Transfer;
using Gateway.Management;
using Gateway.Outcomes;

namespace Gateway.Cli.Transfer;

/// <summary>The gateway's own file of keys: JSON with a version, and one key on each line, newest first. It holds hashes and no secrets.</summary>
internal static class Backup
{
    private const string Format = "gateway-keys";
    private const int VersionWithUsage = 3;
    private static readonly string[] OwnerFields = ["owner", "plan", "quota", "billing_day", "suspended", "metadata", "trial_ends_at", "plan_after_trial"];

    private static readonly Dictionary<string, int> FirstVersionOfField = new() { ["suspended"] = 2, ["permissions"] = 3, ["test"] = 3 };

    public static Command BuildExport()
    {
        var file = new Argument<string?>("file") { Description = "Where to write it. The default is standard output.", Arity = ArgumentArity.ZeroOrOne };
        var withUsage = new Option<bool>("--with-usage") { Description = "Also write the bills and what is used of quotas, as for a move to another store." };
        var command = new Command("export", "Write a backup of all keys, with their hashes and no secrets. Needs an operator key.") { file, withUsage };
        command.SetAction(async (parsed, _) =>
        {
            using var api = new ApiClient(parsed);
            var count = 0;
            await OutputFile.WriteAsync(parsed.GetValue(file), async output => count = await WriteAsync(api, output, parsed.GetValue(withUsage)));
            var usage = parsed.GetValue(withUsage) ? ", with the bills and what is used of quotas" : "";
            Terminal.Say($"Exported {count:N0} key{(count == 1 ? "" : "s")}{usage}.");
        });
        return command;
    }

    public static bool Is(string text) => System.Text.RegularExpressions.Regex.IsMatch(text, $"\"format\"\\s*:\\s*\"{Format}\"");

    public static void Read(string text, ImportFile file)
    {
        var bytes = Encoding.UTF8.GetBytes(text);
        try
        {
            using var document = JsonDocument.Parse(bytes, TextFile.LenientJson);
            var root = document.RootElement;
            if (!root.TryGetProperty("version", out var version) || version.GetRawText() is not ("1" or "2" or "3"))
            {
                throw new ExpectedFailureException("This backup is not of version 1, 2 or 3, the ones that this gateway reads. Upgrade the gateway.");
            }

            var lines = new LineCounter(bytes);
            var fields = FieldsOfVersion(root.GetProperty("version").GetInt32());
            foreach (var entry in root.GetProperty("keys").EnumerateArray())
            {
                var line = lines.At(OffsetOf(entry, bytes));
                var key = ApiBody.Parse<PortableKey>(JsonSerializer.SerializeToUtf8Bytes(entry));
                if (key.Value?.Id is null)
                {
                    file.Fault(line, key.Refusal?.Message ?? "the key has no id");
                    continue;
                }

                key.Value.Compare = fields;
                file.Add(line, key.Value);
            }

            if (root.TryGetProperty("owners", out var owners))
            {
                ReadOwners(owners, bytes, file);
            }

            if (root.TryGetProperty("usage", out var usage))
            {
                file.UsageLine = new LineCounter(bytes).At(OffsetOf(usage, bytes));
                ReadUsage(usage, "bills", file.Usage.Bills, file);
                ReadUsage(usage, "keys", file.Usage.Keys, file);
                if (usage.ValueKind == JsonValueKind.Object && usage.TryGetProperty("credits", out _))
                {
                    ReadUsage(usage, "credits", file.Usage.Credits, file);
                }
            }
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException or KeyNotFoundException)
        {
            throw new ExpectedFailureException($"The backup is damaged or cut short: {(error is JsonException json ? TextFile.Describe(json) : "it has no readable list of keys.")}");
        }

        // Oldest first, so that the keys keep their order.
        file.Rows.Reverse();
    }

    // A backup leaves out what has its default, and says nothing of what its version could not hold.
    private static string[] FieldsOfVersion(int version) =>
        [.. KeyFieldTable.All.Select(field => field.Name).Where(name => FirstVersionOfField.GetValueOrDefault(name, 1) <= version)];

    private static int OffsetOf(JsonElement entry, byte[] bytes)
    {
        bytes.AsSpan().Overlaps(JsonMarshal.GetRawUtf8Value(entry), out var offset);
        return offset;
    }

    private static void ReadOwners(JsonElement owners, byte[] bytes, ImportFile file)
    {
        var lines = new LineCounter(bytes);
        foreach (var entry in owners.EnumerateArray())
        {
            var line = lines.At(OffsetOf(entry, bytes));
            var owner = ApiBody.Parse<PortableOwner>(JsonSerializer.SerializeToUtf8Bytes(entry));
            if (owner.Refused)
            {
                file.Fault(line, owner.Refusal.Message);
                continue;
            }

            file.Owners.Add((line, owner.Value));
        }
    }

    private static void ReadUsage<T>(JsonElement usage, string list, List<T> entries, ImportFile file)
        where T : class
    {
        if (usage.ValueKind != JsonValueKind.Object || !usage.TryGetProperty(list, out var found) || found.ValueKind != JsonValueKind.Array)
        {
            file.Fault(file.UsageLine, $"usage has no list of {list}");
            return;
        }

        foreach (var (index, element) in found.EnumerateArray().Index())
        {
            var entry = ApiBody.Parse<T>(JsonSerializer.SerializeToUtf8Bytes(element));
            if (entry.Refused)
            {
                file.Fault(file.UsageLine, $"usage.{list}[{index}]: {entry.Refusal.Message}");
                continue;
            }

            entries.Add(entry.Value);
        }
    }

    private static async Task<int> WriteAsync(ApiClient api, Stream output, bool withUsage)
    {
        await using var writer = new StreamWriter(output, leaveOpen: true);
        var count = 0;
        var version = 1;
        await foreach (var page in api.PagesAsync("api/keys/export"))
        {
            if (count == 0)
            {
                version = withUsage ? VersionWithUsage : (int?)page["version"] ?? 1;
            }

            foreach (var key in page["items"]!.AsArray().Cast<JsonObject>())
            {
                await writer.WriteAsync(count == 0 ? $"{{\"format\":\"{Format}\",\"version\":{version},\"keys\":[\n" : ",\n");
                await writer.WriteAsync(Only(key, field => SaysSomething(field) && IsKnownTo(version, field.Key)));
                count++;
            }
        }

        // The list is never empty: it holds the key that asked for it.
        await writer.WriteAsync("\n]");
        if (version > 1)
        {
            await WriteOwnersAsync(api, writer);
        }

        // Credits are money that was paid, so every backup has them.
        if (version >= VersionWithUsage)
        {
            await writer.WriteAsync(",\n\"usage\":");
            await writer.FlushAsync();
            await api.DownloadAsync(withUsage ? "api/usage/backup" : "api/usage/backup?only=credits", output);
        }

        await writer.WriteAsync("}\n");
        return count;
    }

    private static async Task WriteOwnersAsync(ApiClient api, StreamWriter writer)
    {
        await writer.WriteAsync(",\"owners\":[");
        var separator = "\n";
        await foreach (var page in api.PagesAsync("api/owners?terms=stored"))
        {
            foreach (var owner in page["items"]!.AsArray().Cast<JsonObject>().Where(SaysMoreThanItsKeys))
            {
                await writer.WriteAsync(separator + Only(owner, IsOwnersOwn));
                separator = ",\n";
            }
        }

        await writer.WriteAsync("\n]");
    }

    // An empty list is the default of every field but permissions, where it is nothing and the default is the plan's.
    private static bool SaysSomething(KeyValuePair<string, JsonNode?> field) =>
        field.Value is JsonArray { Count: 0 } ? field.Key == "permissions" : field.Value is not null;

    // Version 1.1 reads the backups of versions 1 and 2, and refuses a field that it does not know.
    private static bool IsKnownTo(int version, string field) => version >= VersionWithUsage || field != "staff_terms";

    // For the same reason, "erased" is written only where it is true.
    private static bool IsOwnersOwn(KeyValuePair<string, JsonNode?> field) =>
        field.Key == "erased" ? (bool?)field.Value == true : field.Value is not null && OwnerFields.Contains(field.Key);

    private static bool SaysMoreThanItsKeys(JsonObject owner) =>
        ApiClient.Read<OwnerView>(owner) is not
        {
            Plan: null, Quota: null, BillingDay: OwnerRecord.FirstOfMonth, Suspended: false, Metadata.Count: 0, TrialEndsAt: null, ActiveKeys: > 0,
        };

    private static string Only(JsonObject item, Func<KeyValuePair<string, JsonNode?>, bool> isKept) =>
        new JsonObject(item.Where(isKept).Select(field => KeyValuePair.Create(field.Key, field.Value?.DeepClone()))).ToJsonString();
}
