using System.Collections;
using System.ComponentModel.DataAnnotations;
using System.Reflection;
using Gateway.Configuration.Routes;
using Gateway.Permissions;

namespace Gateway.Configuration;

/// <summary>
/// Gives settings their types. ASP.NET Core's binder stops at the first fault, skips list items that it cannot read and
/// appends to default lists; this one reports every fault with its path, and an unknown name with a suggestion.
/// </summary>
internal sealed class SettingsBinder(Problems problems)
{
    public T Bind<T>(Setting section, T target)
        where T : class
    {
        var members = SettingTypes.Members(target.GetType());
        foreach (var child in section.Children)
        {
            var property = members.FirstOrDefault(member => member.Name.Equals(child.Name, StringComparison.OrdinalIgnoreCase));
            if (property is null)
            {
                problems.Add(child.Path, $"there is no such setting; {Spelling.Suggest(child.Name, [.. members.Select(member => member.Name)])}");
                continue;
            }

            var value = Read(child, property.PropertyType, property.GetValue(target), [.. property.GetCustomAttributes<ValidationAttribute>()]);
            try
            {
                property.SetMethod?.Invoke(target, [value]);
            }
            catch (TargetInvocationException error)
            {
                problems.Add(child.Path, error.InnerException!.Message.Split(" (Parameter")[0]);
            }
        }

        return target;
    }

    public string[] ReadTexts(Setting list) => (string[])ReadList(list, typeof(string), []);

    /// <returns>The default, where the setting is blank or at fault.</returns>
    private object? Read(Setting setting, Type declared, object? standard, ValidationAttribute[] rules)
    {
        var type = Nullable.GetUnderlyingType(declared) ?? declared;
        if (SettingTypes.ListItem(type) is { } item)
        {
            return ReadList(setting, item, rules);
        }

        if (SettingTypes.IsValue(type))
        {
            var text = TextOf(setting, type);
            var isBlank = text is "" && type != typeof(string) && type != typeof(Grants);
            if (text is null || isBlank)
            {
                var isNullable = type != declared;
                return isNullable ? null : standard;
            }

            return ReadValue(setting.Path, type, text, rules) ?? standard;
        }

        if (!string.IsNullOrEmpty(setting.Value))
        {
            problems.Add(setting.Path, RemedyForValueAsSection(setting, type));
        }

        if (standard is Microsoft.AspNetCore.Server.Kestrel.Core.MinDataRate rate)
        {
            return Bind(setting, DataRateSettings.Of(rate)).ToRate();
        }

        return SettingTypes.DictionaryItem(type) is { } entry
            ? ReadDictionary(setting, entry, standard)
            : Bind(setting, standard ?? Activator.CreateInstance(type)!);
    }

    private static string RemedyForValueAsSection(Setting setting, Type type)
    {
        var isOwnMember = SettingTypes.Members(type).Any(member => member.Name.Equals(setting.Name, StringComparison.OrdinalIgnoreCase));
        if (!isOwnMember)
        {
            return "give a section in braces here, not a value";
        }

        var parent = setting.Path[..^setting.Name.Length];
        return $"put this in a section with a name of your choice, as in {parent}<name>:{setting.Name}";
    }

    private static bool HasNamedChildren(Setting setting) => setting.Children.Any(child => !child.Name.All(char.IsAsciiDigit));

    private static string JoinNames(Setting list) =>
        list.Children.Count == 0 ? Permission.None : string.Join(',', list.Children.Select(child => child.Value));

    // A colon separates the parts of a path, so "a:b" is the setting b of a. Where there is no such setting, an id was meant.
    private static bool HasColonInId(Setting entry, Type type)
    {
        if (entry.JoinedName is null || SettingTypes.IsValue(type))
        {
            return false;
        }

        var afterColon = entry.JoinedName.Split(':')[1];
        var isSection = entry.Find(afterColon) is { Children.Count: > 0 };
        return isSection && !SettingTypes.Members(type).Any(member => member.Name.Equals(afterColon, StringComparison.OrdinalIgnoreCase));
    }

    // As when a template's variable was not set. What is left would let through more than was meant.
    private static bool LosesRuleByEmptyEntry(Setting list, int entriesRead)
    {
        if (list.Path.StartsWith("Gateway:Deny:", StringComparison.OrdinalIgnoreCase))
        {
            return list.Children.Any(child => string.IsNullOrEmpty(child.Value) && child.Children.Count == 0);
        }

        return entriesRead == 0 && list.Path.Contains(":Match:", StringComparison.OrdinalIgnoreCase) && list.Children.Any(child => child.Value == "");
    }

    private string? TextOf(Setting setting, Type type)
    {
        // YARP writes a set of flags as a list.
        if (setting.Children.Count > 0 && type.IsDefined(typeof(FlagsAttribute)))
        {
            return string.Join(',', setting.Children.Select(child => child.Value));
        }

        var isList = setting.IsList || (setting.Children.Count > 0 && !HasNamedChildren(setting));
        if (isList && (type == typeof(Grants) || RoutePolicy.IsListInMetadata(setting.Path)))
        {
            return JoinNames(setting);
        }

        if (setting is { Value: null, Children.Count: > 0 })
        {
            problems.Add(setting.Path, "give one value here, not a section or a list");
        }

        return setting.Value;
    }

    private object? ReadValue(string path, Type type, string text, ValidationAttribute[] rules)
    {
        try
        {
            var value = SettingTypes.Parse(type, text);
            return rules.FirstOrDefault(rule => !rule.IsValid(value)) switch
            {
                null => value,
                RangeAttribute { ErrorMessage: null } range => throw new FormatException($"use {range.Minimum} to {range.Maximum}"),
                var rule => throw new FormatException(rule.ErrorMessage),
            };
        }
        catch (FormatException error)
        {
            problems.Add(path, error.Message);
            return null;
        }
    }

    private Array ReadList(Setting setting, Type item, ValidationAttribute[] rules)
    {
        if (HasNamedChildren(setting) || (!string.IsNullOrEmpty(setting.Value) && !SettingTypes.IsValue(item)))
        {
            problems.Add(setting.Path, "give a list in square brackets here");
            return Array.CreateInstance(item, 0);
        }

        object[] items = [.. ReadItems(setting, item, rules).OfType<object>()];
        if (LosesRuleByEmptyEntry(setting, items.Length))
        {
            problems.Add(setting.Path, "an entry is empty; fill it in, or remove the list");
        }

        var list = Array.CreateInstance(item, items.Length);
        items.CopyTo(list, 0);
        return list;
    }

    private IEnumerable<object?> ReadItems(Setting list, Type item, ValidationAttribute[] rules)
    {
        // One value with commas is a list too, which is how an environment variable gives one.
        if (list.Value is { } joined)
        {
            var texts = joined.Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries);
            return texts.Select(text => ReadValue(list.Path, item, text, rules));
        }

        var byIndex = list.Children.OrderBy(child => child.Name.PadLeft(10, '0'), StringComparer.Ordinal);
        return byIndex.Where(child => child.Value != "").Select(child => Read(child, item, null, rules));
    }

    private IDictionary ReadDictionary(Setting setting, Type item, object? standard)
    {
        var type = typeof(Dictionary<,>).MakeGenericType(typeof(string), item);
        var entries = (IDictionary)Activator.CreateInstance(type, StringComparer.OrdinalIgnoreCase)!;
        foreach (DictionaryEntry entry in standard as IDictionary ?? new Hashtable())
        {
            entries[entry.Key] = entry.Value;
        }

        foreach (var child in setting.Children)
        {
            if (HasColonInId(child, item))
            {
                problems.Add($"{setting.Path}:{child.JoinedName}", "a name cannot hold a colon, which separates the parts of a setting's path; use - or . in its place");
                continue;
            }

            entries[child.Name] = Read(child, item, item == typeof(string) ? "" : null, []);
        }

        return entries;
    }
}
