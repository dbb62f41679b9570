using System.Diagnostics;
using System.Runtime.InteropServices;
using System.Text;
using System.Text.RegularExpressions;

namespace Gateway.Tests.Support;

/// <summary>A process that a test started, and that is ended by its id when the test is.</summary>
internal sealed class Child : IAsyncDisposable
{
    public const int Interrupt = 2;
    public const int Terminate = 15;
    public static readonly int Freeze = OperatingSystem.IsMacOS() ? 17 : 19;
    public static readonly int Thaw = OperatingSystem.IsMacOS() ? 19 : 18;

    private readonly Process _process;
    private readonly StringBuilder _output = new();
    private readonly StringBuilder _errors = new();
    private readonly Task _reading;

    public Child(string program, IEnumerable<string> arguments, string folder, IReadOnlyDictionary<string, string>? variables = null)
    {
        var start = new ProcessStartInfo(program, arguments) { WorkingDirectory = folder, RedirectStandardOutput = true, RedirectStandardError = true, RedirectStandardInput = true };
        start.StandardOutputEncoding = start.StandardErrorEncoding = Encoding.UTF8;
        foreach (var name in start.Environment.Keys.Where(name => Regex.IsMatch(name, "^(GATEWAY_|OTEL_|ConnectionStrings)|_proxy$", RegexOptions.IgnoreCase)).ToArray())
        {
            start.Environment.Remove(name);
        }

        // These programs live too briefly to repay compiling for speed, which takes a fifth of a start. The delay is a second, in hex.
        start.Environment["DOTNET_TieredPGO"] = "0";
        start.Environment["DOTNET_TC_CallCountingDelayMs"] = "3e8";

        // The warm-up would cost each node seconds of CPU. Earlier releases do not know the setting.
        if (start.ArgumentList.Contains(GatewayCommand[1]))
        {
            start.Environment["Gateway__WarmUp"] = "0s";
        }

        foreach (var (name, value) in variables ?? new Dictionary<string, string>())
        {
            start.Environment[name.Replace(":", "__", StringComparison.Ordinal)] = value;
        }

        _process = Process.Start(start)!;
        _reading = Task.WhenAll(CollectAsync(_process.StandardOutput, _output), CollectAsync(_process.StandardError, _errors));
    }

    public static string Dotnet => Environment.GetEnvironmentVariable("DOTNET_HOST_PATH") ?? "dotnet";

    public static string[] GatewayCommand => [Dotnet, Path.Combine(AppContext.BaseDirectory, "gateway.dll")];

    public string Output => Read(_output);

    public string Errors => Read(_errors);

    public int Id => _process.Id;

    public int ExitCode => _process.ExitCode;

    public bool HasExited => _process.HasExited;

    public long PeakMemory
    {
        get
        {
            _process.Refresh();
            return Math.Max(_process.PeakWorkingSet64, _process.WorkingSet64);
        }
    }

    /// <summary>The built program, as a user runs it.</summary>
    public static Child Gateway(string folder, IReadOnlyDictionary<string, string>? variables, params string[] arguments) =>
        Of([.. GatewayCommand, .. arguments], folder, variables);

    public static Child Of(string[] command, string folder, IReadOnlyDictionary<string, string>? variables) => new(command[0], command[1..], folder, variables);

    /// <summary>Runs bootstrap, and gives the token.</summary>
    public static async Task<string> BootstrapAsync(string[] program, string folder, IReadOnlyDictionary<string, string> variables) =>
        (await Of([.. program, "bootstrap"], folder, variables).EndAsync()).Output.Trim();

    public async Task<Child> EndAsync(int? expectedExitCode = 0)
    {
        try
        {
            await Task.WhenAll(_process.WaitForExitAsync(), _reading).WaitAsync(TimeSpan.FromMinutes(4));
        }
        finally
        {
            await DisposeAsync();
        }

        Assert.True(expectedExitCode is null || ExitCode == expectedExitCode, $"Exit code {ExitCode}\n{Output}\n{Errors}");
        return this;
    }

    /// <summary>The Proxy, Admin and Internal addresses of a gateway, once it says them.</summary>
    public async Task<(string Proxy, string Admin, string Internal)> ListeningAsync()
    {
        await Wait.UntilAsync(() => Errors.Contains("Keys are in", StringComparison.Ordinal) || _reading.IsCompleted);
        var match = Regex.Match(Errors, @"Proxy on (\S+), dashboard and API on (\S+), probes and metrics on (\S+)\. ");
        Assert.True(match.Success, Errors);
        return (match.Groups[1].Value, match.Groups[2].Value, match.Groups[3].Value);
    }

    public async Task ListeningOnAsync(int port)
    {
        await Task.WhenAny(Wait.ForPortAsync(port), _process.WaitForExitAsync());
        Assert.False(HasExited, Errors);
    }

    /// <summary>Lets it run for a tenth of the time, until it ends.</summary>
    public Task StarveAsync() => Task.Factory.StartNew(() =>
    {
        var end = DateTime.UtcNow.AddMinutes(4);
        while (!HasExited && DateTime.UtcNow < end)
        {
            _ = Kill(_process.Id, Freeze);
            Thread.Sleep(450);
            _ = Kill(_process.Id, Thaw);
            Thread.Sleep(50);
        }
    }, TaskCreationOptions.LongRunning);

    public bool HasLoaded(string library) => _process.Modules.Cast<ProcessModule>().Any(module => module.ModuleName.Contains(library, StringComparison.Ordinal));

    public Task TypeAsync(string text) => _process.StandardInput.WriteAsync(text);

    public void Signal(int signal)
    {
        Outside.RequireUnix();
        Assert.Equal(0, Kill(_process.Id, signal));
    }

    /// <summary>As kill -9 does.</summary>
    public async ValueTask DisposeAsync()
    {
        _process.Kill(entireProcessTree: true);
        await _process.WaitForExitAsync();
    }

    private static string Read(StringBuilder text)
    {
        lock (text)
        {
            return text.ToString();
        }
    }

    // On a thread of its own: reading a pipe blocks, and the pool is small.
    private static Task CollectAsync(StreamReader reader, StringBuilder text) => Task.Factory.StartNew(() =>
    {
        var buffer = new char[4096];
        for (int read; (read = reader.Read(buffer)) > 0;)
        {
            lock (text)
            {
                text.Append(buffer, 0, read);
            }
        }
    }, TaskCreationOptions.LongRunning);

    [DllImport("libc", EntryPoint = "kill")]
    private static extern int Kill(int process, int signal);
}
