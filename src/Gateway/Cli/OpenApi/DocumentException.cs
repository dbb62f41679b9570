namespace Gateway.Cli.OpenApi;

/// <summary>What stops a conversion. The message follows the file's name.</summary>
internal sealed class DocumentException(string message) : Exception(message)
{
    private const int LongestQuote = 200;

    /// <param name="place">An operation, such as GET /pets, or a field's path.</param>
    public static DocumentException At(string place, string fault) => new($"{place}: {fault}");

    /// <summary>Text from the document, made fit for one line of a message.</summary>
    public static string Quote(string text) => Terminal.Plain(text.Length > LongestQuote ? $"{text[..LongestQuote]}..." : text);
}
