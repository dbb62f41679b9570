using System.Globalization;
using System.Text;
using Gateway.Keys.Fields;
using Gateway.Outcomes;
using Gateway.Permissions;
using Gateway.RateLimits;
using Gateway.Tokens;

namespace Gateway.Keys;

/// <summary>What the fields of a key may hold, under one version of the settings.</summary>
internal sealed record KeyRules(TokenShape Shape, KeySettings Settings, RateLimitSettings Limits, IReadOnlyCollection<string> RouteIds)
{
    public const int MaxTextLength = 200;
    public const int MaxListLength = 100;

    /// <summary>Controls, and the characters that make a terminal or a page show other text than is there.</summary>
    public static bool IsUnsafe(Rune rune) =>
        Rune.GetUnicodeCategory(rune) is UnicodeCategory.Control or UnicodeCategory.LineSeparator or UnicodeCategory.ParagraphSeparator
        || rune.Value is (>= 0x202A and <= 0x202E) or (>= 0x2066 and <= 0x2069) or 0xFFFD;

    /// <summary>The key with the given fields in place, or the first field at fault.</summary>
    /// <param name="restoring">The fields come from a backup, and may name a plan or a route that is gone.</param>
    public Result<KeyRecord> Apply(KeyRecord key, KeyFields fields, bool restoring = false)
    {
        var given = new KeyFieldReader(fields, key, this, restoring);
        foreach (var field in KeyFieldTable.GivenIn(fields))
        {
            var changed = FieldSteps.Read(field.Name, () => field.Set(key, given));
            if (changed.Refused)
            {
                return changed.Refusal;
            }

            key = changed.Value;
        }

        return CheckTogether(key) ?? (Result<KeyRecord>)key;
    }

    /// <summary>Null for blank text.</summary>
    /// <exception cref="FormatException">The text is not fit to be stored and shown.</exception>
    public string? Text(string? given)
    {
        var text = given?.Trim();
        if (string.IsNullOrEmpty(text))
        {
            return null;
        }

        var fault = FaultInText(text);
        return fault is null ? text : throw new FormatException(fault);
    }

    /// <summary>Null for blank text.</summary>
    /// <exception cref="FormatException">The text is not fit to name an owner.</exception>
    public string? Owner(string? text)
    {
        var owner = Text(text);
        if (owner is "." or "..")
        {
            throw new FormatException("it cannot be . or .., which a URL cannot name");
        }

        return owner;
    }

    /// <exception cref="FormatException">The settings have no such plan.</exception>
    public string KnownPlan(string name, string? held, bool anyName) => Known(name, Limits.Plans.Keys, held is null ? [] : [held], anyName);

    /// <summary>The name in the settings' spelling.</summary>
    /// <param name="held">Names that the key already has stay allowed, so that the rest of it can be edited.</param>
    /// <exception cref="FormatException">The settings have no such name.</exception>
    public static string Known(string name, IEnumerable<string> configured, IEnumerable<string> held, bool anyName)
    {
        var known = configured.Concat(held).FirstOrDefault(each => each.Equals(name, StringComparison.OrdinalIgnoreCase));
        if (known is null && !anyName)
        {
            throw new FormatException($"\"{name}\" is not in the gateway's settings");
        }

        return known ?? name;
    }

    /// <summary>The routes in the key's list that have left the settings.</summary>
    public string[] GoneRoutes(IEnumerable<string> routes) => [.. routes.Except(RouteIds, StringComparer.OrdinalIgnoreCase)];

    /// <returns>Null if the fields, each of which is valid, also fit each other.</returns>
    public static Refusal? CheckTogether(KeyRecord key)
    {
        if (key.Name.Length == 0)
        {
            return Refusal.Invalid("name", "A name is required");
        }

        if (key is { Operator: true, Scope: Scope.Write })
        {
            return Refusal.Invalid("scope", "An operator key has the ADMIN scope, or READ for a viewer");
        }

        if (key is { Operator: true, Test: true })
        {
            return Refusal.Invalid("test", "An operator key cannot be a test key, since it manages live ones");
        }

        var reserved = key.Permissions?.FirstOrDefault(Permission.IsReserved);
        if (reserved is not null && (key.Owner is not null || key.Test))
        {
            return Refusal.Invalid("permissions", $"Invalid permissions: {reserved} is the gateway's own, and only for a live key that has no owner");
        }

        return null;
    }

    private string? FaultInText(string text)
    {
        if (text.Length > MaxTextLength)
        {
            return $"use at most {MaxTextLength} characters";
        }

        if (text.EnumerateRunes().Any(IsUnsafe))
        {
            return "it must not hold control characters or broken text";
        }

        return Shape.IsIn(text) ? "it holds a token, which would then be stored and shown" : null;
    }
}
