using System.Buffers;
using System.Text;
using Gateway.Tokens;

namespace Gateway.Access;

/// <summary>The user and the password of <c>Authorization: Basic</c>.</summary>
internal readonly record struct BasicCredentials(string User, string Password)
{
    public const string Scheme = "Basic";

    private static readonly SearchValues<char> Base64Digits =
        SearchValues.Create("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/");

    /// <summary>git and npm send a key as the password, and <c>curl -u KEY:</c> or <c>KEY:x</c> sends it as the user.</summary>
    public string[] Candidates => Array.FindAll([Password, User], part => part.Length > 0);

    /// <param name="encoded">What follows the scheme.</param>
    /// <returns>Null unless it is base64 of a user, a colon and a password.</returns>
    public static BasicCredentials? Parse(ReadOnlySpan<char> encoded)
    {
        if (encoded.TrimEnd('=').ContainsAnyExcept(Base64Digits) || Decode(encoded)?.Split(':', 2) is not [var user, var password])
        {
            return null;
        }

        return new BasicCredentials(user, password);
    }

    /// <summary>What a lenient server could get out of a header, for finding a key in one that is not well formed.</summary>
    /// <returns>Empty unless the header has this scheme.</returns>
    public static string Reveal(string? header)
    {
        if (Credential.AfterScheme(header, Scheme) is not { } encoded)
        {
            return "";
        }

        var digits = string.Concat(encoded.ToString().Replace('-', '+').Replace('_', '/').Where(Base64Digits.Contains));
        var padded = (digits.Length % 4) switch
        {
            1 => digits[..^1],
            2 => $"{digits}==",
            3 => $"{digits}=",
            _ => digits,
        };
        return Decode(padded) ?? "";
    }

    public override string ToString() => TokenShape.Mask;

    private static string? Decode(ReadOnlySpan<char> encoded)
    {
        var bytes = new byte[encoded.Length];
        return Convert.TryFromBase64Chars(encoded, bytes, out var length) ? Encoding.Latin1.GetString(bytes, 0, length) : null;
    }
}
