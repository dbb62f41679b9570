using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using System.Text.Unicode;
using Gateway.Outcomes;

namespace Gateway.Configuration;

/// <summary>Files as people save them: with or without a byte-order mark, in UTF-8, UTF-16 or Windows-1252.</summary>
internal static class TextFile
{
    public static readonly JsonDocumentOptions LenientJson = new() { AllowTrailingCommas = true, CommentHandling = JsonCommentHandling.Skip };
    public static readonly JsonReaderOptions LenientJsonReader = new() { AllowTrailingCommas = true, CommentHandling = JsonCommentHandling.Skip };

    private const long LargestDigested = 64 << 20;

    /// <exception cref="ExpectedFailureException">The file is missing, unreadable or too large.</exception>
    public static string Read(string path, int maxMegabytes) => Decode(ReadBytes(path, maxMegabytes).Span);

    /// <exception cref="ExpectedFailureException">The file is missing, unreadable or too large.</exception>
    public static ReadOnlyMemory<byte> ReadBytes(string path, int maxMegabytes)
    {
        try
        {
            using var file = Open(path);
            using var bytes = new MemoryStream();
            var chunk = new byte[4096];

            // A pipe has no length to check beforehand.
            for (int read; (read = file.Read(chunk)) > 0; bytes.Write(chunk, 0, read))
            {
                if ((file.CanSeek ? file.Length : bytes.Length + read) > (long)maxMegabytes << 20)
                {
                    throw new ExpectedFailureException($"{path} is larger than the limit of {maxMegabytes} MB.");
                }
            }

            return bytes.GetBuffer().AsMemory(0, (int)bytes.Length);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new ExpectedFailureException($"Cannot read {path}: {WhyUnreadable(path, error)}", error);
        }
    }

    /// <summary>Stands for a small file's content. Empty if there is none to read.</summary>
    public static string Digest(string path)
    {
        try
        {
            if (!File.Exists(path))
            {
                return "";
            }

            using var file = Open(path);
            return file.Length > LargestDigested ? "too large" : Convert.ToHexString(SHA256.HashData(file));
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or NotSupportedException)
        {
            return "";
        }
    }

    public static string Digest(ReadOnlySpan<byte> content) => Convert.ToHexString(SHA256.HashData(content));

    public static string Decode(ReadOnlySpan<byte> bytes, Encoding? encoding = null) =>
        (encoding ?? UnicodeOf(bytes) ?? CodePagesEncodingProvider.Instance.GetEncoding(1252)!).GetString(bytes).TrimStart('\uFEFF');

    /// <returns>Null if the encoding can only be guessed.</returns>
    public static Encoding? UnicodeOf(ReadOnlySpan<byte> bytes) => bytes switch
    {
        [0xFF, 0xFE, 0, 0, ..] => Encoding.UTF32,
        [0xFF, 0xFE, ..] or [not 0, 0, ..] => Encoding.Unicode,
        [0xFE, 0xFF, ..] or [0, not 0, ..] => Encoding.BigEndianUnicode,
        _ => Utf8.IsValid(bytes) ? Encoding.UTF8 : null,
    };

    /// <summary>Where and why, without the reader's message where that would quote the file.</summary>
    public static string Describe(JsonException error) =>
        $"line {error.LineNumber + 1}, column {error.BytePositionInLine + 1}: "
        + (error.Message.Contains("JSON literal", StringComparison.Ordinal) ? "a value is neither in double quotes nor true, false or null." : error.Message.Split(" LineNumber:")[0].Split(" Path:")[0]);

    private static FileStream Open(string path) => new(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete);

    private static string WhyUnreadable(string path, Exception error) => error switch
    {
        _ when Directory.Exists(path) => "it is a folder.",
        FileNotFoundException or DirectoryNotFoundException => "there is no such file.",
        _ => error.Message,
    };
}
