using System.CommandLine;

namespace Iklpd.Cli;

/// <summary>Parses the command line and turns every outcome into an exit code.</summary>
internal static class Tool
{
    public const int Converged = 0, BadInput = 1, NotConverged = 2;

    public static int Run(string[] arguments, TextWriter output, TextWriter errors, CancellationToken token)
    {
        var root = new RootCommand("Estimates mixing distributions by implicit KL proximal descent.")
        {
            new FitArguments().Command(request => FitCommand.Run(request, output, errors, token)),
        };
        try
        {
            // No response files: a column may well be called @value.
            ParseResult parsed = root.Parse(arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });
            if (parsed.Errors.Count > 0 && arguments.Length > 0)
                throw new InputException($"{Complaint(parsed)} See iklpd fit --help.");
            return parsed.Invoke(new InvocationConfiguration { Output = output, Error = errors, EnableDefaultExceptionHandler = false });
        }
        catch (InputException error)
        {
            errors.WriteLine($"iklpd: {string.Concat(error.Message.Select(c => char.IsControl(c) ? ' ' : c))}");
            return BadInput;
        }
    }

    // A misspelt word explains the other errors that it causes.
    private static string Complaint(ParseResult parsed) =>
        parsed.UnmatchedTokens.Count > 0 ? $"Unknown argument '{parsed.UnmatchedTokens[0]}'." : parsed.Errors[0].Message;
}
