namespace Iklpd.Cli;

/// <summary>The process's streams, and its Ctrl-C.</summary>
/// <param name="IsWatched">Whether errors go to a terminal, where progress may be shown.</param>
internal sealed record Terminal(
    Func<Stream> OpenInput,
    TextWriter Output,
    TextWriter Errors,
    bool IsWatched,
    CancellationToken Token
)
{
    /// <summary>EPIPE, on Linux and macOS alike.</summary>
    private const int BrokenPipe = 32;

    private const string NotConverged = "not-converged";

    /// <summary>Shorter work shows no progress.</summary>
    public int MillisecondsBeforeProgress { get; init; } = 1000;

    /// <summary>Whether the output goes to a terminal too.</summary>
    public bool ShowsOutput { get; init; }

    /// <summary>
    /// Says that from now on there are results to keep, so that Ctrl-C must wait for them to be written.
    /// </summary>
    public Action KeepResults { get; init; } = () => { };

    /// <summary>Says that another process tells of an interruption.</summary>
    public Action Hush { get; init; } = () => { };

    public Team Team { get; init; } = Team.Alone;

    /// <summary>Whether the reader of standard output has gone, as head does.</summary>
    public static bool IsClosedPipe(Exception error) => error is IOException { HResult: BrokenPipe };

    public static string Count(long count, string noun) => Invariant($"{count:N0} {noun}{(count == 1 ? "" : "s")}");

    /// <summary>Where a summary goes: standard output, unless one of these does.</summary>
    public PrintableWriter Report(params OutputFile?[] outputs) =>
        new(outputs.Any(file => file?.IsStandard == true) ? Errors : Output);

    /// <summary>One line, whatever a file's own text has put into the message.</summary>
    public void Say(string message) => Repeat($"iklpd: {PrintableWriter.Clean(message)}");

    /// <summary>A line that another terminal has said.</summary>
    public void Repeat(string line)
    {
        try
        {
            Errors.WriteLine(line);
        }
        catch (IOException)
        {
            // There is nowhere left to say so.
        }
    }

    public void Warn(string message) => Say($"warning: {message}");

    /// <summary>
    /// Says a fit's warnings, but for those about rows and convergence, which a command tells in its own way.
    /// </summary>
    public void Warn(CSharp.Fit fit, string prefix = "")
    {
        foreach (
            CSharp.Warning warning in fit.Warnings.Where(warning =>
                warning.Rows.IsEmpty && warning.Code != NotConverged
            )
        )
            Warn(prefix + warning.Message);
    }

    /// <summary>The exit code of a fit. If it did not converge, this says why.</summary>
    public int Conclude(CSharp.Fit fit)
    {
        foreach (CSharp.Warning warning in fit.Warnings.Where(warning => warning.Code == NotConverged))
            Say(warning.Message);
        return fit.Converged ? Tool.Done : Tool.NotConverged;
    }

    public void Note(string message) => Say($"note: {message}");
}
