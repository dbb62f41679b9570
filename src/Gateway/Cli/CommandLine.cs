using System.CommandLine;
using Gateway.Cli.Demo;
using Gateway.Cli.OpenApi;
using Gateway.Format1;
using Gateway.Networking;
using Gateway.Outcomes;

namespace Gateway.Cli;

/// <summary>A command was called wrongly, as opposed to having failed.</summary>
internal sealed class UsageException(string message) : Exception(message);

/// <summary>Exit 0 on success, 1 on failure and 2 on wrong usage.</summary>
internal static class CommandLine
{
    public static async Task<int> RunAsync(string[] arguments)
    {
        if (arguments is [GarnetHost.Argument, var folder, var socket])
        {
            return GarnetHost.Run(folder, socket);
        }

        SocketThreads.UseOnePerCore();
        var parsed = Build().Parse(arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });
        try
        {
            return parsed.Errors.Count > 0
                ? throw new UsageException(string.Join('\n', parsed.Errors.Select(error => error.Message.Replace('\t', ' ')).Distinct()))
                : await parsed.InvokeAsync(new InvocationConfiguration { EnableDefaultExceptionHandler = false, ProcessTerminationTimeout = null });
        }
        catch (UsageException error)
        {
            Terminal.Say($"{error.Message}\nSee: {FullNameOf(parsed.CommandResult.Command)} --help");
            return 2;
        }
        catch (Exception error)
        {
            Terminal.Say(error is ExpectedFailureException ? error.Message : $"The gateway failed unexpectedly. {error}");
            return 1;
        }
    }

    public static RootCommand Build()
    {
        var root = new RootCommand("An API-key gateway: checks keys and scopes, limits rates, and forwards to your APIs. With no command, it serves.")
        {
            DemoCommand.Build(),
            ServerCommands.AsServe(new Command("serve", "Run the gateway.")),
            ServerCommands.BuildBootstrap(),
            ServerCommands.BuildBackup(),
            ServerCommands.BuildValidate(),
            DoctorCommand.Build(),
            RoutesCommand.Build(),
            KeyCommands.Build(),
            OwnerCommands.Build(),
            UsageCommands.Build(),
        };
        ServerCommands.AsServe(root);
        return root;
    }

    private static string FullNameOf(Symbol command) =>
        command.Parents.FirstOrDefault() is { } parent ? $"{FullNameOf(parent)} {command.Name}" : command.Name;
}
