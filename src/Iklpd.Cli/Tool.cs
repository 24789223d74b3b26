using System.CommandLine;
using System.CommandLine.Help;
using System.CommandLine.Parsing;

namespace Iklpd.Cli;

/// <summary>Parses the command line and turns every outcome into an exit code.</summary>
internal static class Tool
{
    public const int Done = 0,
        BadInput = 1,
        NotConverged = 2;

    public const string Interrupted = "interrupted; nothing was written.";

    public static int Run(string[] arguments, Terminal terminal) =>
        ClusterRun.IsAsked(arguments)
            ? ClusterRun.Run(arguments, terminal, member => Flushed(member, () => Invoke(arguments, member)))
            : Flushed(terminal, () => Explained(terminal, () => Invoke(arguments, terminal)));

    /// <summary>Says in one line why a command failed, unless that is a fault of the tool.</summary>
    public static int Explained(Terminal terminal, Func<int> command)
    {
        try
        {
            return command();
        }
        catch (Exception error) when (error is InputException or OperationCanceledException or OutOfMemoryException)
        {
            terminal.Say(
                error is InputException ? error.Message
                : error is OutOfMemoryException ? "out of memory."
                : Interrupted
            );
            return BadInput;
        }
    }

    private static int Flushed(Terminal terminal, Func<int> command)
    {
        int code = Done;
        try
        {
            code = command();
            terminal.Output.Flush();
        }
        // Files explain their own failures, so this is one of standard output. After bad input, one line has been said.
        catch (IOException error)
        {
            if (Terminal.IsClosedPipe(error) || code == BadInput)
                return code;
            terminal.Say($"standard output cannot be written: {error.Message}");
            return BadInput;
        }
        return code;
    }

    private static int Invoke(string[] arguments, Terminal terminal)
    {
        var root = new RootCommand("Estimates a mixing distribution, and from it better estimates for each row.")
        {
            new ShrinkCommand(terminal).Command,
            new FitCommand(terminal).Command,
            new PosteriorCommand(terminal).Command,
            new IntervalCommand(terminal).Command,
        };
        // No response files: a column may well be called @value.
        ParseResult parsed = root.Parse(arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });
        if (arguments.Length > 0 && Complaint(parsed) is { } complaint)
            throw new InputException(
                $"{complaint} See iklpd "
                    + $"{(parsed.CommandResult.Command == root ? "" : parsed.CommandResult.Command.Name + " ")}--help."
            );
        return parsed.Invoke(
            new InvocationConfiguration
            {
                Output = terminal.Output,
                Error = terminal.Errors,
                EnableDefaultExceptionHandler = false,
            }
        );
    }

    // A misspelt word explains the other errors that it causes. A list of files would take in a misspelt option.
    private static string? Complaint(ParseResult parsed)
    {
        IEnumerable<string> strays = parsed
            .CommandResult.Children.OfType<ArgumentResult>()
            .Where(list => list.Tokens.Count > 1 && parsed.Action is not HelpAction)
            .SelectMany(list => list.Tokens, (_, token) => token.Value)
            .Where(word => word is ['-', _, ..] && !File.Exists(word));
        return strays
            .Concat(parsed.Errors is [] ? [] : parsed.UnmatchedTokens)
            .Select(word => $"Unknown argument '{word}'.")
            .Concat(parsed.Errors.Select(error => error.Message))
            .FirstOrDefault();
    }
}
