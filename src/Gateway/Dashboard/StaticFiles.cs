using System.Security.Cryptography;

namespace Gateway.Dashboard;

/// <summary>The dashboard's files, which are inside the assembly. Their URLs change with their content, so browsers may keep them.</summary>
internal static class StaticFiles
{
    private static readonly Dictionary<string, (string Type, byte[] Bytes, string Url)> Files = new[] { ("app.css", "text/css"), ("app.js", "text/javascript"), ("icon.svg", "image/svg+xml") }
        .ToDictionary(file => $"/assets/{file.Item1}", file =>
        {
            using var bytes = new MemoryStream();
            typeof(StaticFiles).Assembly.GetManifestResourceStream(file.Item1)!.CopyTo(bytes);
            return (file.Item2, bytes.ToArray(), $"/assets/{file.Item1}?v={Convert.ToHexStringLower(SHA256.HashData(bytes.ToArray()), 0, 6)}");
        });

    public static string Url(string name) => Files[$"/assets/{name}"].Url;

    public static async Task<bool> TryServeAsync(HttpContext context)
    {
        if (!Files.TryGetValue(context.Request.Path.Value ?? "", out var file))
        {
            return false;
        }

        context.Response.ContentType = $"{file.Type}; charset=utf-8";
        context.Response.Headers.CacheControl = "public, max-age=31536000, immutable";
        await context.Response.Body.WriteAsync(file.Bytes);
        return true;
    }
}
