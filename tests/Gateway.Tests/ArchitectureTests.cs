using System.Reflection;
using System.Reflection.Emit;
using System.Text.RegularExpressions;
using Gateway.Hosting;

namespace Gateway.Tests;

/// <summary>Holds the code to the table of folders in docs/architecture.md.</summary>
public class ArchitectureTests
{
    private const BindingFlags Declared = BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.Instance | BindingFlags.Static | BindingFlags.DeclaredOnly;

    private static readonly string Source = Outside.InRepository("src/Gateway");

    private static readonly Dictionary<short, OpCode> OpCodesByValue =
        typeof(OpCodes).GetFields().Select(field => (OpCode)field.GetValue(null)!).ToDictionary(code => code.Value);

    private static List<string> Order { get; } = ReadOrder();

    [Fact]
    public void Table_names_every_folder()
    {
        var folders = Directory.GetDirectories(Source).Select(Path.GetFileName).Except(["bin", "obj"]);

        Assert.Equal(folders.Order(), Order.Order());
    }

    [Fact]
    public void Each_file_is_in_its_folders_namespace_and_imports_only_later_ones()
    {
        foreach (var folder in Order)
        {
            foreach (var file in Directory.EnumerateFiles(Path.Combine(Source, folder), "*.cs", SearchOption.AllDirectories))
            {
                var text = File.ReadAllText(file);
                var imported = Regex.Matches(text, @"^using (?:static )?Gateway\.(\w+)", RegexOptions.Multiline).Select(match => match.Groups[1].Value);

                Assert.Matches($@"namespace Gateway\.{folder}\b", text);
                Assert.All(imported, other => Assert.True(MayUse(folder, other), $"{file} imports {other}"));
            }
        }
    }

    [Fact]
    public void Compiled_code_uses_only_later_folders()
    {
        var uses = UsesBetweenFolders().ToArray();

        Assert.Contains(uses, use => use is { From: "Billing", To: "Metering" });
        Assert.Empty(uses.Where(use => !MayUse(use.From, use.To)).Select(use => use.Description).Distinct());
    }

    private static bool MayUse(string folder, string other) => Order.IndexOf(folder) <= Order.IndexOf(other);

    private static List<string> ReadOrder()
    {
        var lines = File.ReadLines(Outside.InRepository("docs/architecture.md")).SkipWhile(line => !line.StartsWith("| Folder in", StringComparison.Ordinal));
        var cells = lines.Skip(2).TakeWhile(line => line.StartsWith('|')).Select(row => row.Split('|')[1]);
        return [.. cells.SelectMany(cell => Regex.Matches(cell, @"`(\w+)`")).Select(match => match.Groups[1].Value)];
    }

    private static IEnumerable<(string From, string To, string Description)> UsesBetweenFolders() =>
        from type in typeof(GatewayNode).Assembly.GetTypes()
        let own = FolderOf(type)
        where own is not null
        from used in TypesUsedBy(type).SelectMany(PartsOf)
        let other = FolderOf(used)
        where other is not null
        select (own, other, $"{type} uses {used}");

    private static string? FolderOf(Type type) => type.Namespace?.Split('.') is ["Gateway", var folder, ..] ? folder : null;

    private static IEnumerable<Type> PartsOf(Type type) =>
        type.GetElementType() is { } element ? PartsOf(element) : type.GenericTypeArguments.SelectMany(PartsOf).Append(type);

    private static IEnumerable<Type> TypesUsedBy(Type type)
    {
        MethodBase[] methods = [.. type.GetMethods(Declared), .. type.GetConstructors(Declared)];
        return
        [
            .. type.GetInterfaces(),
            type.BaseType ?? typeof(object),
            .. type.GetFields(Declared).Select(field => field.FieldType),
            .. methods.SelectMany(method => method.GetParameters()).Select(parameter => parameter.ParameterType),
            .. methods.OfType<MethodInfo>().Select(method => method.ReturnType),
            .. methods.SelectMany(MembersNamedIn).Select(member => member as Type ?? member.DeclaringType).OfType<Type>(),
        ];
    }

    // A name can be written in full, or never be written at all, and so have no import.
    private static IEnumerable<MemberInfo> MembersNamedIn(MethodBase method)
    {
        var code = method.GetMethodBody()?.GetILAsByteArray() ?? [];
        var typeArguments = method.DeclaringType!.GetGenericArguments();
        var methodArguments = method.IsGenericMethod ? method.GetGenericArguments() : null;
        for (var at = 0; at < code.Length;)
        {
            var instruction = OpCodesByValue[code[at] == 0xFE ? (short)(0xFE00 | code[at + 1]) : code[at]];
            at += instruction.Size;
            if (instruction.OperandType is OperandType.InlineField or OperandType.InlineMethod or OperandType.InlineType or OperandType.InlineTok)
            {
                yield return method.Module.ResolveMember(BitConverter.ToInt32(code, at), typeArguments, methodArguments)!;
            }

            at += instruction.OperandType switch
            {
                OperandType.InlineNone => 0,
                OperandType.ShortInlineBrTarget or OperandType.ShortInlineI or OperandType.ShortInlineVar => 1,
                OperandType.InlineVar => 2,
                OperandType.InlineI8 or OperandType.InlineR => 8,
                OperandType.InlineSwitch => 4 + (4 * BitConverter.ToInt32(code, at)),
                _ => 4,
            };
        }
    }
}
