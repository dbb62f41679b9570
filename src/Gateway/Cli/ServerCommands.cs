using System.CommandLine;
using System.Text.RegularExpressions;
using Gateway.Cli.Transfer;
using Gateway.Configuration;
using Gateway.Configuration.Routes;
using Gateway.Hosting;
using Gateway.Hosting.Warming;
using Gateway.Keys;
using Gateway.Outcomes;

namespace Gateway.Cli;

/// <summary>The commands that read the settings: serve, bootstrap, backup and validate.</summary>
internal static partial class ServerCommands
{
    public static readonly Option<string> Config = new("--config", "-c") { Description = "The settings file. The default is appsettings.json in this folder, if there is one.", HelpName = "FILE" };
    private static readonly Option<string> Upstream = new("--upstream") { Description = "Protect this one backend, in place of the routes in the settings.", HelpName = "URL" };

    private static readonly Option<string> Enforcement = new("--enforcement")
    {
        Description = "Optional forwards requests that have no key. Observe refuses nobody, and reports whom Required would.",
        HelpName = "Required|Optional|Observe",
    };

    private static readonly Option<bool> PreserveHost = new("--preserve-host") { Description = "Send the client's Host header to the backend." };

    public static Command AsServe(Command command)
    {
        command.Add(Config);
        command.Add(Upstream);
        command.Add(Enforcement);
        command.Add(PreserveHost);
        command.SetAction(async (parsed, _) =>
        {
            var upstream = parsed.GetValue(Upstream);
            if (upstream is not null && !RouteRules.IsAddress(upstream))
            {
                throw new UsageException($"--upstream: {RouteRules.AddressHelp}");
            }

            using var stop = new StopSignal();
            var source = SettingsSource.Find(parsed.GetValue(Config)) with { Upstream = upstream, Flags = FlagsOf(parsed) };
            await stop.ServeAsync(await GatewayNode.StartAsync(source, WarmUp.AddTo), behindBalancer: true);
        });
        return command;
    }

    public static Command BuildBootstrap()
    {
        var name = new Option<string>("--name") { Description = "The key's name.", DefaultValueFactory = _ => "Operator" };
        var tokenFile = new Option<string>("--token-file")
        {
            Description = "Use the token in this file, of 32 characters or more, and print none. Safe to repeat.",
            HelpName = "FILE",
        };
        var command = new Command("bootstrap", "Mint an operator key straight in the store, whether or not the gateway is running, and print its token.")
        {
            Config, name, tokenFile,
        };
        command.SetAction(async (parsed, _) =>
        {
            var source = SettingsSource.Find(parsed.GetValue(Config));
            if (parsed.GetValue(tokenFile) is { } file)
            {
                Terminal.Say(await StoreCommands.EnsureOperatorKeyAsync(source, ReadToken(file), parsed.GetRequiredValue(name)));
                return;
            }

            var (issued, store) = await StoreCommands.MintOperatorKeyAsync(source, parsed.GetRequiredValue(name));
            Terminal.Say($"Created the operator key {issued.Key.Id} in {store}. Its token is shown only this once.");
            Console.WriteLine(issued.Token.Reveal());
        });
        return command;
    }

    public static Command BuildBackup()
    {
        var folder = new Argument<string>("folder") { Description = "A new or empty folder. The copy is a data directory." };
        var command = new Command("backup", "Copy the embedded store, whether or not the gateway is running.") { folder, Config };
        command.SetAction(async (parsed, _) =>
        {
            var named = parsed.GetRequiredValue(folder);
            if (string.IsNullOrWhiteSpace(named))
            {
                throw new UsageException("Name a folder for the backup.");
            }

            Terminal.Say(await StoreCommands.BackUpAsync(SettingsSource.Find(parsed.GetValue(Config)), Path.GetFullPath(named)));
        });
        return command;
    }

    public static Command BuildValidate()
    {
        var command = new Command("validate", "Check the settings, and print each route with what a caller needs there.") { Config };
        command.SetAction(async (parsed, _) =>
        {
            var source = SettingsSource.Find(parsed.GetValue(Config));
            var settings = await Snapshot.LoadAsync(source);
            RouteTable.Print(settings);
            Terminal.Say($"{string.Concat(settings.Warnings.Select(warning => $"Warning: {warning}\n"))}The settings ({source}) are valid.");
        });
        return command;
    }

    private static string ReadToken(string file)
    {
        // The message would name the file, which may be the token itself, given in its place.
        if (!Path.Exists(file) && !Path.IsPathRooted(file) && file.Length >= BootstrapKeys.ShortestToken)
        {
            throw new ExpectedFailureException("--token-file: there is no such file. Give the path of a file that holds the token, and not the token.");
        }

        var token = TextFile.Read(file, maxMegabytes: 1).Trim();
        if (ImportFile.IsPlaceholder(token))
        {
            throw new ExpectedFailureException($"{file} holds a placeholder or a reference to a vault, which anyone could send. Put the token itself there.");
        }

        if (QuotedOrAssigned().IsMatch(token))
        {
            throw new ExpectedFailureException($"{file} must hold the token alone, with no quotes and no NAME= before it.");
        }

        return token;
    }

    [GeneratedRegex("""\A(["'].*["']\z|[A-Z_]+=[^=])""")]
    private static partial Regex QuotedOrAssigned();

    private static Dictionary<string, string> FlagsOf(ParseResult parsed)
    {
        var flags = new Dictionary<string, string>();
        if (parsed.GetValue(Enforcement) is { } enforcement)
        {
            flags["Gateway:Enforcement"] = enforcement;
        }

        if (parsed.GetResult(PreserveHost) is { Implicit: false })
        {
            flags["Gateway:Backends:PreserveHost"] = $"{parsed.GetValue(PreserveHost)}";
        }

        return flags;
    }
}
