using System.Security.Cryptography;

namespace Gateway.Tests.Support;

internal static class Files
{
    /// <summary>Every file under a folder, with a hash of its content.</summary>
    public static string[] Fingerprint(string folder) =>
    [
        .. from file in Directory.EnumerateFiles(folder, "*", SearchOption.AllDirectories).Order()
           where Path.GetFileName(file) != "lock"
           select $"{file} {Convert.ToHexString(SHA256.HashData(File.ReadAllBytes(file)))}",
    ];

    /// <summary>The files of one folder, and not of those within it.</summary>
    public static void Copy(string from, string to)
    {
        Directory.CreateDirectory(to);
        foreach (var file in Directory.GetFiles(from))
        {
            File.Copy(file, Path.Combine(to, Path.GetFileName(file)));
        }
    }

    public static void Zero(string path, long offset, int count)
    {
        using var file = File.OpenHandle(path, FileMode.Open, FileAccess.Write, FileShare.ReadWrite);
        RandomAccess.Write(file, new byte[Math.Min(count, RandomAccess.GetLength(file) - offset)], offset);
    }

    public static void Cut(string path, long length)
    {
        using var file = File.OpenHandle(path, FileMode.Open, FileAccess.Write, FileShare.ReadWrite);
        RandomAccess.SetLength(file, length);
    }
}
