using System.Text.RegularExpressions;

namespace Gateway.Tests.Manual;

public class LinkTests
{
    private static readonly string[] Pages = Directory.GetFiles(Outside.InRepository("docs"), "*.md");
    private static readonly string Readme = Outside.InRepository("README.md");

    [Fact]
    public void Every_link_leads_to_a_file_and_a_heading_that_exist()
    {
        var broken =
            from page in Pages.Append(Readme)
            from link in Regex.Matches(File.ReadAllText(page), @"\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)")
            let target = link.Groups[1].Length == 0 ? page : Path.GetFullPath(link.Groups[1].Value, Path.GetDirectoryName(page)!)
            where !Path.Exists(target) || (link.Groups[2].Success && !AnchorsOf(target).Contains(link.Groups[2].Value))
            select $"{Path.GetFileName(page)}: {link.Value}";

        Assert.Empty(broken);
    }

    [Fact]
    public void Readme_leads_to_every_page() => Assert.All(Pages, page => Assert.Contains($"(docs/{Path.GetFileName(page)}", File.ReadAllText(Readme)));

    private static IEnumerable<string> AnchorsOf(string page) =>
        from heading in Regex.Matches(File.ReadAllText(page), "^#+ (.+)$", RegexOptions.Multiline)
        select Regex.Replace(heading.Groups[1].Value.ToLowerInvariant(), @"[^\w -]", "").Replace(' ', '-');
}
