using System.Buffers;
using System.Text.RegularExpressions;

namespace Gateway.Tokens;

/// <summary>Finds generated tokens inside other text: those with this gateway's prefixes, and with any <c>zlk_</c> prefix.</summary>
internal sealed class TokenShape(string prefix, string testPrefix = TokenShape.UsualTestPrefix)
{
    public const string UsualTestPrefix = "zlk_test_";
    public const string Mask = "[redacted]";
    private const string Family = "zlk_";
    private const int BodyLength = Token.IdLength + 1 + Token.SecretLength;
    private const int MaxEncodings = 3;

    private static readonly SearchValues<char> WordEnds = SearchValues.Create(" \t:\"'");

    // Logs are held to a looser pattern than traffic: a token that lost its end or its prefix still gives most of itself away.
    private readonly Lazy<Regex> _secret = new(() => new Regex(
        $@"(?<=(?:{Regex.Escape(prefix)}|{Regex.Escape(testPrefix)}|zlk_[a-z0-9]{{1,24}}_)[\w-]{{12}})[^\s/&;,?""']{{8,}}|(?<=(?<![\w-])[\w-]{{12}}\.)[\w-]{{43}}(?![\w-])|(?<=zlk_[\w-]{{12,40}}\.)[\w-]{{43}}",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant));

    public string Prefix => prefix;

    /// <summary>Null where the settings give live keys the same one. There are then no test keys.</summary>
    public string? TestPrefix { get; } = testPrefix == prefix ? null : testPrefix;

    public static bool IsBody(ReadOnlySpan<char> text) =>
        text.Length >= BodyLength && text[Token.IdLength] == '.' && Token.IsId(text[..Token.IdLength])
        && !text[(Token.IdLength + 1)..BodyLength].ContainsAnyExcept(Token.Alphabet);

    /// <returns>Null unless the text ends as a generated token does.</returns>
    public static string? IdAtEndOf(string text) =>
        text.Length >= BodyLength && IsBody(text.AsSpan(^BodyLength)) ? text.Substring(text.Length - BodyLength, Token.IdLength) : null;

    /// <summary>Undoes percent-encoding, as often as a URL inside a URL may have it.</summary>
    public static ReadOnlySpan<char> Decode(ReadOnlySpan<char> text)
    {
        for (var round = 0; round < MaxEncodings && text.Contains('%'); round++)
        {
            text = Uri.UnescapeDataString(text);
        }

        return text;
    }

    /// <summary>The text holds this secret, plain or percent-encoded.</summary>
    public static bool Holds(ReadOnlySpan<char> text, ReadOnlySpan<char> secret) =>
        text.Contains(secret, StringComparison.Ordinal) || Decode(text).Contains(secret, StringComparison.Ordinal);

    /// <summary>The text holds a whole token, plain or percent-encoded.</summary>
    public bool IsIn(ReadOnlySpan<char> text) => text.Length > BodyLength && (IsPlainlyIn(text) || (text.Contains('%') && IsPlainlyIn(Decode(text))));

    /// <summary>The prefix that a token is to be read by. One prefix may be the start of the other, so the length of a whole token decides.</summary>
    public string PrefixOf(ReadOnlySpan<char> token)
    {
        var isWholeLiveToken = token.Length == prefix.Length + BodyLength && token.StartsWith(prefix);
        return token.StartsWith(testPrefix) && !isWholeLiveToken ? testPrefix : prefix;
    }

    /// <summary>A word of the text starts with one of this gateway's prefixes. Inside a word, as in a JWT, a short prefix can stand by chance.</summary>
    public bool StartsIn(ReadOnlySpan<char> text)
    {
        foreach (var word in text.SplitAny(WordEnds))
        {
            if (text[word].StartsWith(prefix, StringComparison.Ordinal) || text[word].StartsWith(testPrefix, StringComparison.Ordinal))
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>The text may hold a test key's token, whole or not.</summary>
    public bool MentionsTestKey(ReadOnlySpan<char> text) => TestPrefix is not null && Holds(text, TestPrefix);

    /// <summary>Masks the secret of each token. Text that hid one behind percent-encoding comes back decoded.</summary>
    public string Redact(string text)
    {
        if (text.Length < Token.IdLength + 8)
        {
            return text;
        }

        var decoded = text.Contains('%') ? Decode(text).ToString() : text;
        var suspect = decoded.Contains(prefix, StringComparison.OrdinalIgnoreCase) || decoded.Contains(testPrefix, StringComparison.OrdinalIgnoreCase)
            || decoded.Contains(Family, StringComparison.OrdinalIgnoreCase) || (decoded.Length >= BodyLength && decoded.Contains('.'));
        return suspect && _secret.Value.IsMatch(decoded) ? _secret.Value.Replace(decoded, Mask) : text;
    }

    private static bool EndsWithFamily(ReadOnlySpan<char> text) => text.EndsWith('_') && text[(text.LastIndexOfAnyExcept(Token.Alphabet) + 1)..].Contains(Family, StringComparison.Ordinal);

    private bool EndsWithPrefix(ReadOnlySpan<char> text) =>
        text.EndsWith(prefix) || text.EndsWith(testPrefix) || EndsWithFamily(text[Math.Max(0, text.Length - 32)..]);

    private bool IsPlainlyIn(ReadOnlySpan<char> text)
    {
        for (var dot = Token.IdLength; dot < text.Length && text[dot..].IndexOf('.') is >= 0 and var next; dot++)
        {
            dot += next;
            var before = text[..(dot - Token.IdLength)];
            if (IsBody(text[before.Length..]) && EndsWithPrefix(before))
            {
                return true;
            }
        }

        return false;
    }
}
