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

/// <summary>A value that may be a JWT. Nothing that it says is known to be true.</summary>
internal readonly struct Jwt(ReadOnlyMemory<char> text)
{
    public const int MaxLength = 16 << 10;

    [ThreadStatic]
    private static IncrementalHash? _hasher;

    public ReadOnlySpan<char> Text => text.Span;

    public static bool HasForm(ReadOnlySpan<char> text) => text.Contains('.');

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
    /// <returns>Null if its claims begin as JSON and then break off, so that nobody can say whom they name.</returns>
    public List<string>? ClaimedIssuers()
    {
        var payload = Payload().AsSpan();
        var json = payload.StartsWith("\uFEFF"u8) ? payload[3..] : payload;
        if (!json.TrimStart(" \t\r\n"u8).StartsWith("{"u8))
        {
            return [];
        }

        var issuers = new List<string>();
        var hasClaims = false;
        try
        {
            var reader = new Utf8JsonReader(json, new JsonReaderOptions { MaxDepth = MaxLength });
            while (reader.Read())
            {
                var isClaim = reader is { TokenType: JsonTokenType.PropertyName, CurrentDepth: 1 };
                hasClaims |= isClaim;
                if (!isClaim || !reader.ValueTextEquals("iss"))
                {
                    continue;
                }

                reader.Read();
                if (reader.TokenType == JsonTokenType.String)
                {
                    issuers.Add(reader.GetString() ?? "");
                }
            }

            return issuers;
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            return hasClaims ? null : [];
        }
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
