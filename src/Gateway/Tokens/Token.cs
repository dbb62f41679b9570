using System.Buffers;
using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;

namespace Gateway.Tokens;

/// <summary>A secret that opens a key: one of ours, <c>prefix + id.secret</c>, or an imported one of any shape.</summary>
internal readonly struct Token
{
    public const int MaxLength = 512;
    public const int IdLength = 12;
    public const int SecretLength = 43;
    public static readonly SearchValues<char> Alphabet = SearchValues.Create("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_");

    [ThreadStatic]
    private static IncrementalHash? _hasher;

    private readonly ReadOnlyMemory<char> _text;

    private Token(ReadOnlyMemory<char> text, string? id)
    {
        _text = text;
        Id = id;
    }

    /// <summary>Null unless the token has the generated form and this gateway's prefix.</summary>
    public string? Id { get; }

    public ReadOnlySpan<char> Text => _text.Span;

    public static (string Id, Token Token) Generate(string prefix)
    {
        var id = NewId();
        var secret = Base64Url.EncodeToString(RandomNumberGenerator.GetBytes(32));
        return (id, new Token($"{prefix}{id}.{secret}".AsMemory(), id));
    }

    /// <summary>Never starts with a dash, so that it works as a command argument.</summary>
    public static string NewId()
    {
        string id;
        do
        {
            id = Base64Url.EncodeToString(RandomNumberGenerator.GetBytes(9));
        }
        while (id[0] == '-');
        return id;
    }

    public static bool IsId(ReadOnlySpan<char> text) => text.Length == IdLength && !text.ContainsAnyExcept(Alphabet);

    /// <summary>Fails for text that cannot be any key: empty, oversized, or not printable ASCII.</summary>
    public static bool TryParse(ReadOnlyMemory<char> text, string prefix, out Token token)
    {
        var span = text.Span;
        if (span.Length is 0 or > MaxLength || span.ContainsAnyExceptInRange(' ', '~'))
        {
            token = default;
            return false;
        }

        var generated = span.Length == prefix.Length + IdLength + 1 + SecretLength && span.StartsWith(prefix) && TokenShape.IsBody(span[prefix.Length..]);
        token = new Token(text, generated ? new string(span.Slice(prefix.Length, IdLength)) : null);
        return true;
    }

    /// <summary>It was generated with exactly this prefix.</summary>
    public bool HasPrefix(string? prefix) => Id is not null && Text[..^(IdLength + 1 + SecretLength)].SequenceEqual(prefix);

    public string HashHex()
    {
        Span<byte> hash = stackalloc byte[SHA256.HashSizeInBytes];
        Hash(hash);
        return Convert.ToHexStringLower(hash);
    }

    public bool Matches(ReadOnlySpan<byte> expected)
    {
        Span<byte> hash = stackalloc byte[SHA256.HashSizeInBytes];
        Hash(hash);
        return CryptographicOperations.FixedTimeEquals(hash, expected);
    }

    public string Reveal() => _text.ToString();

    public override string ToString() => Id is null ? TokenShape.Mask : $"{Id}.{TokenShape.Mask}";

    private void Hash(Span<byte> hash)
    {
        Span<byte> bytes = stackalloc byte[_text.Length];
        Encoding.ASCII.GetBytes(Text, bytes);

        // The one-shot call sets up a new native context each time, which costs more than the hash.
        var hasher = _hasher ??= IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        hasher.AppendData(bytes);
        hasher.GetHashAndReset(hash);
    }
}
