using System.Runtime.InteropServices;
using Gateway.Store.Sqlite;

namespace Gateway.Tests.Deploy;

/// <summary>Systems and volumes that lack something, each imitated.</summary>
public class SystemTests : Scene
{
    // With LOCKS=ignored every lock is granted and none holds. With LOCKS=refused, those of SQLite's kind fail as over NFS with no lock daemon.
    private const string LockShim = """
        #define _GNU_SOURCE
        #include <errno.h>
        #include <fcntl.h>
        #include <stdarg.h>
        #include <stdlib.h>
        #include <sys/syscall.h>
        #include <unistd.h>
        static int ignored(void) { return getenv("LOCKS")[0] == 'i'; }
        int flock(int file, int how) { return ignored() ? 0 : syscall(SYS_flock, file, how); }
        int fcntl(int file, int command, ...) {
          va_list rest;
          va_start(rest, command);
          void *argument = va_arg(rest, void *);
          va_end(rest);
          if (command != F_SETLK) return syscall(SYS_fcntl, file, command, argument);
          errno = ENOLCK;
          return ignored() ? 0 : -1;
        }
        int fcntl64(int file, int command, ...) __attribute__((alias("fcntl")));
        """;

    [Theory]
    [InlineData("ignored")]
    [InlineData("refused")]
    public async Task Volume_without_locks_is_refused_by_name(string locks)
    {
        Outside.Require(OperatingSystem.IsLinux(), "this needs LD_PRELOAD");
        await new Child(Outside.Program("gcc"), ["-shared", "-fPIC", "-o", "locks.so", Write("locks.c", LockShim)], Folder).EndAsync();
        var settings = Settings([.. Usual(), $"LD_PRELOAD={Folder}/locks.so", $"LOCKS={locks}"]);

        var served = await Child.Gateway(Folder, settings, "serve").EndAsync(1);
        var doctor = await Child.Gateway(Folder, settings, "doctor").EndAsync(1);

        Assert.Contains("network volumes", Assert.Single(served.Errors.Trim().Split('\n')));
        Assert.Contains("network volumes", doctor.Output);
        Assert.Empty(Directory.GetFileSystemEntries(Path.Combine(Folder, "data")));
    }

    [Fact]
    public async Task System_that_cannot_load_sqlite_gets_one_line()
    {
        Outside.Require(OperatingSystem.IsLinux(), "this swaps a Linux library");
        var program = NewFolder();
        foreach (var file in Directory.GetFiles(AppContext.BaseDirectory, "*.dll"))
        {
            File.CreateSymbolicLink(Path.Combine(program, Path.GetFileName(file)), file);
        }

        // The host looks for libraries beside the program's real file.
        File.Delete(Path.Combine(program, "gateway.dll"));
        foreach (var file in Directory.GetFiles(AppContext.BaseDirectory, "gateway.*"))
        {
            File.Copy(file, Path.Combine(program, Path.GetFileName(file)));
        }

        var library = $"runtimes/linux-{RuntimeInformation.OSArchitecture.ToString().ToLowerInvariant()}/native/libe_sqlite3.so";
        var asksForALaterGlibc = File.ReadAllBytes(Path.Combine(AppContext.BaseDirectory, library));
        "GLIBC_9.99"u8.CopyTo(asksForALaterGlibc.AsSpan(asksForALaterGlibc.AsSpan().IndexOf("GLIBC_2.34"u8)));
        Directory.CreateDirectory(Path.GetDirectoryName(Path.Combine(program, library))!);
        File.WriteAllBytes(Path.Combine(program, library), asksForALaterGlibc);

        var served = await new Child(Child.Dotnet, [$"{program}/gateway.dll"], Folder, Settings(Usual())).EndAsync(1);
        var doctor = await new Child(Child.Dotnet, [$"{program}/gateway.dll", "doctor"], Folder, Settings(Usual())).EndAsync(1);

        Assert.Contains("glibc 2.34", Assert.Single(served.Errors.Trim().Split('\n')));
        Assert.Contains("glibc 2.34", Assert.Single(doctor.Output.Split('\n'), line => line.StartsWith("failed", StringComparison.Ordinal)));
    }

    [Fact]
    public async Task Home_folder_that_cannot_be_written_causes_no_warning()
    {
        var settings = Settings([.. Usual(), $"HOME={Write("home", "")}", "LOCALAPPDATA="]);

        var gateway = await Served.BootstrapAsync(this, Child.GatewayCommand, settings);

        Assert.Equal(200, await gateway.StatusAsync(await gateway.CreateAsync()));
        Assert.DoesNotContain("warn", gateway.Process.Errors);
    }

    [Fact]
    public void Every_file_is_opened_with_the_sync_that_macos_needs()
    {
        foreach (var schema in new[] { SqliteSchema.Keys, SqliteSchema.Billing, SqliteSchema.Activity })
        {
            schema.Create(schema.PathIn(Folder)).Dispose();

            using var session = schema.Open(schema.PathIn(Folder), pragmas: "");

            Assert.Equal(1, session.Number("PRAGMA fullfsync"));
        }
    }

    [Fact]
    public async Task Health_check_that_starts_with_a_proxy_header_is_answered_where_that_is_turned_on()
    {
        var gateway = await StartAsync("Kestrel:Endpoints:Proxy:ProxyProtocol=true", "Kestrel:Endpoints:Internal:ProxyProtocol=true");

        // Version 2 with the command LOCAL, as an AWS Network Load Balancer's health check has it.
        var reply = await Http.RawAsync(gateway.Internal, "\r\n\r\n\0\r\nQUIT\n\x20\0\0\0GET /readyz HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n");

        Assert.StartsWith("HTTP/1.1 200", reply);
    }
}
