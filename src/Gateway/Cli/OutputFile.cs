using Gateway.Outcomes;
using Gateway.Store.Sqlite;
using Gateway.Tokens;

namespace Gateway.Cli;

internal static class OutputFile
{
    public const string Standard = "-";

    /// <summary>A file is private, and replaces the one before only once it is whole.</summary>
    /// <param name="path">Null or - for standard output.</param>
    public static Task WriteAsync(string? path, Func<Stream, Task> write) => WriteAsync(path, PrivateFiles.Create, write);

    /// <summary>The same for a file that holds no secret, and that another user may have to read. Its folder is made if need be.</summary>
    public static Task WriteForAllAsync(string path, Func<Stream, Task> write) => WriteAsync(path, CreateWithFolder, write);

    private static FileStream CreateWithFolder(string path)
    {
        new FileInfo(path).Directory?.Create();
        return File.Create(path);
    }

    private static async Task WriteAsync(string? path, Func<string, FileStream> create, Func<Stream, Task> write)
    {
        if (path is null or Standard)
        {
            await write(Console.OpenStandardOutput());
            return;
        }

        // Hidden, so that no pattern in Gateway:Include meets it half written.
        var partial = Path.Combine(Path.GetDirectoryName(path) ?? "", $".{Path.GetFileName(path)}.{Token.NewId()}.partial");
        try
        {
            await using (var file = create(partial))
            {
                await write(file);
            }

            File.Move(partial, path, overwrite: true);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new ExpectedFailureException($"Cannot write {path}: {error.Message}");
        }
        finally
        {
            if (File.Exists(partial))
            {
                File.Delete(partial);
            }
        }
    }
}
