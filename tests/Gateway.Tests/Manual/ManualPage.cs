using System.Text.RegularExpressions;

namespace Gateway.Tests.Manual;

internal static class ManualPage
{
    /// <summary>The text of each fenced block in this language, in order.</summary>
    public static string[] Blocks(string page, string language)
    {
        var text = File.ReadAllText(Outside.InRepository($"docs/{page}"));
        return [.. Regex.Matches(text, $"^```{language}\n(.*?)^```", RegexOptions.Multiline | RegexOptions.Singleline).Select(block => block.Groups[1].Value)];
    }
}
