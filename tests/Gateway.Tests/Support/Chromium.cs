using System.Collections.Concurrent;
using Microsoft.Playwright;

namespace Gateway.Tests.Support;

/// <summary>A real browser: GATEWAY_TEST_CHROMIUM, or chromium on PATH. It can resolve no name but localhost.</summary>
internal sealed class Chromium(IPlaywright playwright, IBrowser browser) : IAsyncDisposable
{
    /// <summary>Errors in any page's console.</summary>
    public ConcurrentQueue<string> Errors { get; } = new();

    public static async Task<Chromium> StartAsync()
    {
        var path = Environment.GetEnvironmentVariable("GATEWAY_TEST_CHROMIUM") ?? Outside.Program("chromium");
        var playwright = await Playwright.CreateAsync();
        return new Chromium(playwright, await playwright.Chromium.LaunchAsync(new()
        {
            ExecutablePath = path,
            Args = ["--disable-background-networking", "--disable-quic", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"],
        }));
    }

    public async Task<IPage> OpenAsync()
    {
        var page = await (await browser.NewContextAsync(new() { Permissions = ["clipboard-read", "clipboard-write"] })).NewPageAsync();
        page.PageError += (_, error) => Errors.Enqueue(error);
        page.Console += (_, message) =>
        {
            if (message.Type == "error")
            {
                Errors.Enqueue(message.Text);
            }
        };
        return page;
    }

    public async ValueTask DisposeAsync()
    {
        await browser.DisposeAsync();
        playwright.Dispose();
    }
}
