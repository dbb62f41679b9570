using System.Net;
using System.Net.Sockets;

namespace Gateway.Tests.Support;

/// <summary>What tests need from the machine. A test skips when something is missing, and fails under CI=true.</summary>
internal static class Outside
{
    private static int _lastPort = 20_000 + Random.Shared.Next(8000);

    public static string Repository { get; } = FindRepository();

    public static string InRepository(string path) => Path.Combine(Repository, path);

    public static string Program(string name)
    {
        var folders = $"{Environment.GetEnvironmentVariable("PATH")}{Path.PathSeparator}/usr/sbin".Split(Path.PathSeparator);
        var found = folders.Select(folder => Path.Combine(folder, name)).FirstOrDefault(File.Exists);
        Require(found is not null, $"{name} is not on PATH");
        return found!;
    }

    /// <summary>A program that .ci/conda-programs installs.</summary>
    public static string CondaProgram(string name, string prefix = "tools")
    {
        var program = InRepository($"artifacts/conda/{prefix}/bin/{name}");
        Require(File.Exists(program), $"{name} is not installed; run .ci/conda-programs");
        return program;
    }

    /// <summary>The program node, which then finds the npm packages from this folder.</summary>
    public static string NodeWithPackagesIn(string folder)
    {
        var node = Program("node");
        var packages = InRepository("artifacts/node/node_modules");
        Require(Directory.Exists(packages), "the npm packages are not installed; run .ci/node-packages");
        Directory.CreateSymbolicLink(Path.Combine(folder, "node_modules"), packages);
        return node;
    }

    /// <summary>MaxMind's test database, which is not ours to ship.</summary>
    public static string GeoDatabase(string name)
    {
        var file = Path.Combine(Environment.GetEnvironmentVariable("GATEWAY_TEST_GEOIP") ?? InRepository("../shared/geoip"), name);
        Require(File.Exists(file), $"{name} is missing; set GATEWAY_TEST_GEOIP to a folder with MaxMind's test databases");
        return Path.GetFullPath(file);
    }

    /// <summary>The command that runs an earlier release, such as 1.0.</summary>
    public static string[] Release(string version)
    {
        var program = InRepository($"artifacts/releases/{version}/gateway.dll");
        Require(File.Exists(program), $"version {version} is not built; run .ci/earlier-releases");
        return [Child.Dotnet, program];
    }

    public static void RequireRoot() => Require(OperatingSystem.IsLinux() && Environment.IsPrivilegedProcess, "this needs root on Linux");

    public static void RequireUnix() => Require(!OperatingSystem.IsWindows(), "this needs Unix signals or file modes");

    public static void Require(bool present, string reason)
    {
        Assert.False(!present && Environment.GetEnvironmentVariable("CI") == "true", reason);
        Assert.SkipUnless(present, reason);
    }

    /// <summary>From below the range that the system hands out, so that no outgoing connection takes it before its server starts.</summary>
    public static int FreePort() => FreePorts(1);

    /// <returns>The first of so many in a row.</returns>
    public static int FreePorts(int count)
    {
        while (true)
        {
            var first = Interlocked.Add(ref _lastPort, count) - count + 1;
            if (Enumerable.Range(first, count).All(IsFree))
            {
                return first;
            }
        }
    }

    private static bool IsFree(int port)
    {
        try
        {
            using var probe = new TcpListener(IPAddress.Loopback, port);
            probe.Start();
            return true;
        }
        catch (SocketException)
        {
            return false;
        }
    }

    private static string FindRepository()
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!File.Exists(Path.Combine(folder.FullName, "Gateway.sln")))
        {
            folder = folder.Parent!;
        }

        return folder.FullName;
    }
}
