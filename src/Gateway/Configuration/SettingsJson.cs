using System.Text.Json;
using Gateway.Outcomes;

namespace Gateway.Configuration;

internal static class SettingsJson
{
    /// <param name="file">For messages.</param>
    /// <param name="report">Is given the path and the remedy of a setting that is at fault.</param>
    /// <exception cref="ExpectedFailureException">The text as a whole cannot be read.</exception>
    public static Setting Parse(string text, string? file, Action<string, string> report)
    {
        if (string.IsNullOrWhiteSpace(text))
        {
            throw new ExpectedFailureException($"{file} is empty.");
        }

        try
        {
            using var json = JsonDocument.Parse(text.ReplaceLineEndings("\n"), TextFile.LenientJson);
            if (json.RootElement.ValueKind != JsonValueKind.Object)
            {
                throw new ExpectedFailureException($"{file} must hold a JSON object, in braces.");
            }

            var root = new Setting();
            root.Load(json.RootElement, report);
            return root;
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            var cause = error is JsonException fault ? TextFile.Describe(fault) : "a string has a broken \\u escape.";
            throw new ExpectedFailureException($"{file} is not valid JSON: {cause}");
        }
    }
}
