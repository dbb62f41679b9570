using System.Collections;
using System.ComponentModel;
using System.Reflection;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.RegularExpressions;
using Gateway.Configuration;
using Gateway.Keys;
using Gateway.Outcomes;
using Gateway.Permissions;
using Gateway.RateLimits;
using Gateway.Time;
using Gateway.Users;

namespace Gateway.Tests.Configuration;

/// <summary>Keeps the schema and the reference pages true. With GATEWAY_TEST_UPDATE=1, it rewrites the generated parts.</summary>
public class ReferenceTests
{
    [Fact]
    public void Schema_is_the_one_that_the_code_gives()
    {
        var schema = Schema(typeof(AllSettings), null);
        schema.Insert(0, "$schema", "http://json-schema.org/draft-07/schema#");
        schema["properties"]!["Logging"] = new JsonObject { ["type"] = "object" };
        schema.Remove("additionalProperties");
        AssertCurrent("appsettings.schema.json", _ => schema.ToJsonString(new() { WriteIndented = true, NewLine = "\n", Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping }) + "\n");
    }

    [Fact]
    public async Task Schema_accepts_the_shipped_files_and_catches_a_typo()
    {
        var schema = await NJsonSchema.JsonSchema.FromJsonAsync(File.ReadAllText(Outside.InRepository("appsettings.schema.json")));
        foreach (var file in Directory.GetFiles(Outside.InRepository("deploy"), "appsettings.json", SearchOption.AllDirectories).Append(Outside.InRepository("appsettings.json")))
        {
            var json = JsonNode.Parse(File.ReadAllText(file), documentOptions: TextFile.LenientJson)!.ToJsonString();
            Assert.Empty(schema.Validate(json));
            Assert.NotEmpty(schema.Validate(json.Replace("TrustedProxies", "TrustedProxys")));
        }
    }

    [Fact]
    public void Settings_page_has_every_setting_with_its_default() => AssertCurrent("docs/settings.md", page =>
        Regex.Replace(page, @"(?<=\| Under `Gateway` \| Default \| Meaning \|\n\|---\|---\|---\|\n)(\|.*\n)*", _ => string.Concat(Rows(new GatewaySettings(), ""))));

    [Fact]
    public async Task Shipped_file_states_the_real_defaults()
    {
        var shipped = await Snapshot.LoadAsync(new SettingsSource(Outside.InRepository("appsettings.json"), new Dictionary<string, string>()));
        Assert.Equal(Rows(new GatewaySettings(), ""), Rows(shipped.Gateway with { DataDirectory = Path.GetFileName(shipped.Gateway.DataDirectory) }, ""));
    }

    [Fact]
    public void Docs_name_every_outcome_error_code_command_and_flag()
    {
        var (errors, commands) = (File.ReadAllText(Outside.InRepository("docs/errors.md")), File.ReadAllText(Outside.InRepository("docs/cli.md")));
        Assert.All(Enum.GetValues<Outcome>(), outcome => Assert.True(errors.Contains($"`{outcome.Name()}`") && errors.Contains($"`{new Refusal(outcome).Reply.Code}`"), outcome.Name()));

        static IEnumerable<string> Names(System.CommandLine.Command command) => command.Subcommands.SelectMany(part => Names(part).Concat(part.Options.Select(option => option.Name)).Append($" {part.Name}"));
        Assert.All(Names(Gateway.Cli.CommandLine.Build()), name => Assert.Contains(name, commands));
    }

    private static void AssertCurrent(string path, Func<string, string> generate)
    {
        var file = Outside.InRepository(path);
        if (Environment.GetEnvironmentVariable("GATEWAY_TEST_UPDATE") == "1")
        {
            File.WriteAllText(file, generate(File.ReadAllText(file)));
        }

        Assert.True(File.ReadAllText(file) is var text && text == generate(text) && text.Contains("OutageGrace"), $"{path} is out of date. Run the tests with GATEWAY_TEST_UPDATE=1.");
    }

    private static IEnumerable<string> Rows(object section, string path) => SettingTypes.Members(section.GetType()).SelectMany(member => member.GetValue(section) switch
    {
        IReadOnlyDictionary<string, Plan> plans => Rows(plans["default"], $"{path}{member.Name}:<plan>:"),
        IReadOnlyDictionary<string, JwtSettings> => Rows(new JwtSettings(), $"{path}{member.Name}:<issuer>:"),
        { } value when !SettingTypes.IsValue(value.GetType()) && value is not IEnumerable => Rows(value, $"{path}{member.Name}:"),
        var value => [$"| `{path}{member.Name}` | {(Show(value) is { Length: > 0 } shown ? $"`{shown}` " : "")}| {member.GetCustomAttribute<DescriptionAttribute>()!.Description.Replace("*", "\\*")} |\n"],
    });

    private static string? Show(object? value) => value switch
    {
        TimeSpan duration => Duration.Format(duration),
        Scope scope => scope.Name(),
        bool flag => flag ? "true" : "false",
        IEnumerable list and not string => string.Join(", ", list.Cast<object>()),
        _ => value?.ToString(),
    };

    private static JsonObject Schema(Type declared, object? standard)
    {
        var type = Nullable.GetUnderlyingType(declared) ?? declared;
        static JsonObject Of(params string[] types) => new() { ["type"] = types.Length == 1 ? types[0] : JsonSerializer.SerializeToNode(types) };
        if (SettingTypes.ListItem(type) is { } item)
        {
            return new() { ["type"] = SettingTypes.IsValue(item) ? new JsonArray("array", "string") : "array", ["items"] = Schema(item, null) };
        }

        if (SettingTypes.DictionaryItem(type) is { } entry)
        {
            return new() { ["type"] = "object", ["additionalProperties"] = entry == typeof(string) ? Of("string", "boolean", "number", "array") : Schema(entry, null) };
        }

        if (SettingTypes.IsValue(type))
        {
            // Any value may be written as a string, and names in any letter case, so names are offered and not enforced.
            var value = Of([.. type == typeof(bool) ? ["boolean"] : type.IsPrimitive || type == typeof(Version) ? ["number"] : type.IsDefined(typeof(FlagsAttribute)) || type == typeof(Grants) ? ["array"] : Array.Empty<string>(), "string", .. type == declared ? [] : new[] { "null" }]);
            value["examples"] = type.IsEnum ? JsonSerializer.SerializeToNode(Enum.GetNames(type)) : null;
            value["default"] = standard is bool or int or long ? JsonSerializer.SerializeToNode(standard) : Show(standard);
            value.Where(field => field.Value is null).ToList().ForEach(field => value.Remove(field.Key));
            return value;
        }

        var (properties, instance) = (new JsonObject(), standard ?? Activator.CreateInstance(type));
        foreach (var member in SettingTypes.Members(type))
        {
            properties[member.Name] = Schema(member.PropertyType, member.GetValue(instance));
            if (member.GetCustomAttribute<DescriptionAttribute>() is { } described)
            {
                properties[member.Name]!["description"] = described.Description;
            }
        }

        return new() { ["type"] = "object", ["additionalProperties"] = false, ["properties"] = properties };
    }
}
