using System.Globalization;
using System.Net;
using System.Reflection;
using Gateway.Networking;
using Gateway.Permissions;
using Gateway.RateLimits;
using Gateway.Time;

namespace Gateway.Configuration;

/// <summary>How each .NET type is written in the settings.</summary>
internal static class SettingTypes
{
    private static readonly Dictionary<Type, Func<string, object>> Parsers = new()
    {
        [typeof(string)] = text => text,
        [typeof(bool)] = text => bool.TryParse(text, out var flag) ? flag : throw new FormatException("write true or false"),
        [typeof(int)] = text => (int)Whole(text, int.MaxValue),
        [typeof(long)] = text => Whole(text, long.MaxValue),
        [typeof(double)] = text => (double)Whole(text, int.MaxValue),
        [typeof(TimeSpan)] = text => Duration.TryParse(text, out var duration) ? duration : throw new FormatException(Duration.Help),
        [typeof(Limits)] = Limits.Parse,
        [typeof(Quota)] = Quota.Parse,
        [typeof(Grants)] = Grants.ParseOfPlan,
        [typeof(IPNetwork)] = text => Networks.Parse(text),
        [typeof(Uri)] = text => Uri.TryCreate(text, UriKind.Absolute, out var url) ? url : throw new FormatException("write an absolute URL"),
        [typeof(Version)] = text => text.Trim() switch
        {
            "1" or "1.0" => new Version(1, 0),
            "1.1" => new Version(1, 1),
            "2" or "2.0" => new Version(2, 0),
            "3" or "3.0" => new Version(3, 0),
            _ => throw new FormatException("write 1.0, 1.1, 2 or 3"),
        },
    };

    public static bool IsValue(Type type) => type.IsEnum || Parsers.ContainsKey(type);

    /// <exception cref="FormatException">Says how to write it.</exception>
    public static object Parse(Type type, string text) => type.IsEnum ? ParseEnum(type, text) : Parsers[type](text);

    public static Type? ListItem(Type type) => Argument(type, typeof(IReadOnlyList<>));

    public static Type? DictionaryItem(Type type) => Argument(type, typeof(IReadOnlyDictionary<,>));

    /// <summary>A section's settings.</summary>
    public static PropertyInfo[] Members(Type type) => type.GetProperties(BindingFlags.Public | BindingFlags.Instance);

    // .NET alone also takes a number, and joins a list of names into some other member.
    private static object ParseEnum(Type type, string text)
    {
        var isName = text.Any(char.IsAsciiLetter) && (!text.Contains(',') || type.IsDefined(typeof(FlagsAttribute)));
        return isName && Enum.TryParse(type, text, ignoreCase: true, out var member)
            ? member
            : throw new FormatException($"use one of {string.Join(", ", Enum.GetNames(type))}");
    }

    private static Type? Argument(Type type, Type definition) =>
        type.IsGenericType && type.GetGenericTypeDefinition() == definition ? type.GenericTypeArguments[^1] : null;

    private static long Whole(string text, long most)
    {
        var isNumber = long.TryParse(text, NumberStyles.Integer, CultureInfo.InvariantCulture, out var number);
        return isNumber && number <= most && number >= -most
            ? number
            : throw new FormatException($"write a whole number, without separators or a unit, up to {most}");
    }
}
