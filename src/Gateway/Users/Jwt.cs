using System.Buffers;
using System.Buffers.Text;
using System.Runtime.InteropServices;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using Gateway.Tokens;

namespace Gateway.Users;

/// <summary>Stands for a token in a cache, so that no token is kept.</summary>
internal readonly record struct JwtDigest(UInt128 First, UInt128 Second);

/// <summary>A Bearer value in the form of a JWT. Nothing that it says is known to be true.</summary>
internal readonly struct Jwt(ReadOnlyMemory<char> text)
{
    public const int MaxLength = 16 << 10;

    [ThreadStatic]
    private static IncrementalHash? _hasher;

    public ReadOnlySpan<char> Text => text.Span;

    /// <summary>Its second part is a JSON object, which in base64 always starts with an e.</summary>
    public static bool HasForm(ReadOnlySpan<char> text) => text.Contains(".e", StringComparison.Ordinal);

    /// <summary>Only for one of up to <see cref="MaxLength"/>.</summary>
    public JwtDigest Digest()
    {
        // UTF-8, since ASCII would turn two different characters into the same question mark.
        var bytes = ArrayPool<byte>.Shared.Rent(Encoding.UTF8.GetMaxByteCount(text.Length));
        var length = Encoding.UTF8.GetBytes(Text, bytes);
        var hasher = _hasher ??= IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        hasher.AppendData(bytes, 0, length);
        ArrayPool<byte>.Shared.Return(bytes);

        Span<byte> hash = stackalloc byte[SHA256.HashSizeInBytes];
        hasher.GetHashAndReset(hash);
        return MemoryMarshal.Read<JwtDigest>(hash);
    }

    /// <summary>
    /// Every issuer that a lenient backend could read in it. A token that names one of ours must be checked, and never pass
    /// for somebody else's, however badly it is written.
    /// </summary>
    public List<string> ClaimedIssuers()
    {
        var issuers = new List<string>();
        try
        {
            var reader = new Utf8JsonReader(Payload(), new JsonReaderOptions { AllowTrailingCommas = true, MaxDepth = MaxLength });
            while (reader.Read())
            {
                var isIssuer = reader is { TokenType: JsonTokenType.PropertyName, CurrentDepth: 1 } && reader.ValueTextEquals("iss");
                if (isIssuer && reader.Read() && reader.TokenType == JsonTokenType.String)
                {
                    issuers.Add(reader.GetString() ?? "");
                }
            }
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            // Those that came before the fault still count.
        }

        return issuers;
    }

    /// <summary>The JSON of its claims, as far as it can be decoded.</summary>
    public byte[] Payload()
    {
        var rest = Text[(Text.IndexOf('.') + 1)..];
        var encoded = rest.Contains('.') ? rest[..rest.IndexOf('.')] : rest;
        var digits = string.Concat(encoded.ToString().Replace('+', '-').Replace('/', '_').Where(Token.Alphabet.Contains));
        var bytes = new byte[Base64Url.GetMaxDecodedLength(digits.Length)];
        Base64Url.DecodeFromChars(digits, bytes, out _, out var length);
        return bytes[..length];
    }

    public string Reveal() => text.ToString();

    public override string ToString() => TokenShape.Mask;
}
