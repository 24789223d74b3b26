namespace Iklpd.Cli;

/// <summary>The process's streams, and its Ctrl-C.</summary>
/// <param name="IsWatched">Whether errors go to a terminal, where progress may be shown.</param>
internal sealed record Terminal(Func<Stream> OpenInput, TextWriter Output, TextWriter Errors, bool IsWatched, CancellationToken Token)
{
    /// <summary>Shorter work shows no progress.</summary>
    public int MillisecondsBeforeProgress { get; init; } = 1000;

    /// <summary>One line, whatever a file's own text has put into the message.</summary>
    public void Say(string message) => Errors.WriteLine($"iklpd: {string.Concat(message.Select(c => char.IsControl(c) ? ' ' : c))}");

    public void Warn(string message) => Say($"warning: {message}");

    /// <summary>Names a few of the lines that a warning is about.</summary>
    public void WarnOfRows(string file, long count, IEnumerable<int> lines, string what)
    {
        if (count > 0)
            Warn($"{file}: {Count(count, "row")} {what} ({(count == 1 ? "line" : "lines")} {string.Join(", ", lines.Take(5))}{(count > 5 ? ", ..." : "")}).");
    }

    public static string Count(long count, string noun) => Invariant($"{count:N0} {noun}{(count == 1 ? "" : "s")}");
}
