using System.CommandLine;

namespace Iklpd.Cli;

/// <summary>Parses the command line and turns every outcome into an exit code.</summary>
internal static class Tool
{
    public const int Done = 0, BadInput = 1, NotConverged = 2;

    public const string Interrupted = "interrupted; nothing was written.";

    public static int Run(string[] arguments, Terminal terminal)
    {
        int code = Done;
        try
        {
            code = Invoke(arguments, terminal);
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
        try
        {
            // No response files: a column may well be called @value.
            ParseResult parsed = root.Parse(arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });
            if (parsed.Errors.Count > 0 && arguments.Length > 0)
                throw new InputException($"{Complaint(parsed)} See iklpd {(parsed.CommandResult.Command == root ? "" : parsed.CommandResult.Command.Name + " ")}--help.");
            return parsed.Invoke(new InvocationConfiguration { Output = terminal.Output, Error = terminal.Errors, EnableDefaultExceptionHandler = false });
        }
        catch (Exception error) when (error is InputException or OperationCanceledException or OutOfMemoryException)
        {
            terminal.Say(error is InputException ? error.Message : error is OutOfMemoryException ? "out of memory." : Interrupted);
            return BadInput;
        }
    }

    // A misspelt word explains the other errors that it causes.
    private static string Complaint(ParseResult parsed) =>
        parsed.UnmatchedTokens.Count > 0 ? $"Unknown argument '{parsed.UnmatchedTokens[0]}'." : parsed.Errors[0].Message;
}
