using Deque.AxeCore.Commons;
using Deque.AxeCore.Playwright;
using Microsoft.Playwright;

namespace Gateway.Tests.Support;

/// <summary>Looks at a page on a desktop and on a phone, light and dark. With GATEWAY_TEST_SCREENSHOTS set to a folder, it saves each look.</summary>
internal static class Gallery
{
    private const int Desktop = 1280;
    private const int Phone = 375;

    private static readonly string? Folder = Environment.GetEnvironmentVariable("GATEWAY_TEST_SCREENSHOTS");

    // Every rule runs, but the elements that pass are not described.
    private static readonly AxeRunOptions OnlyViolations = new() { ResultTypes = [ResultType.Violations] };

    /// <param name="withAxe">False where the page's markup has been through axe already, which is slow.</param>
    public static async Task CheckAsync(IPage page, string name, bool withAxe = true)
    {
        await LookAsync(page, name, ColorScheme.Light, Desktop, withAxe);
        await LookAsync(page, name, ColorScheme.Dark, Phone, withAxe);
        if (Folder is not null)
        {
            await LookAsync(page, name, ColorScheme.Light, Phone, withAxe: false);
            await LookAsync(page, name, ColorScheme.Dark, Desktop, withAxe: false);
        }
    }

    private static async Task LookAsync(IPage page, string name, ColorScheme scheme, int width, bool withAxe)
    {
        await page.EmulateMediaAsync(new() { ColorScheme = scheme });
        await page.SetViewportSizeAsync(width, 720);
        if (Folder is not null)
        {
            await page.ScreenshotAsync(new() { Path = Path.Combine(Folder, $"{name}.{width}.{scheme}.png"), FullPage = true, Caret = ScreenshotCaret.Initial });
        }

        Assert.Equal((name, width), (name, await page.EvaluateAsync<int>("document.documentElement.scrollWidth")));
        if (withAxe)
        {
            var faults = (await page.RunAxe(OnlyViolations)).Violations.Where(fault => fault.Impact is "serious" or "critical");
            Assert.Equal("", string.Join('\n', faults.Select(fault => $"{name}: {fault.Id} at {fault.Nodes[0].Html}")));
        }
    }
}
