namespace Iklpd.Cli;

/// <summary>What a block came across beside its rows.</summary>
/// <param name="Odd">The lines that are no plain rows.</param>
/// <param name="Forms">For each column of numbers, the first lines with a percentage and without one, or 0.</param>
internal sealed record BlockFindings(List<(LineKind Kind, int Line)> Odd, (int Percentage, int Plain)[] Forms);

/// <summary>What a reading has come across so far.</summary>
/// <param name="columns">Those read as numbers.</param>
internal sealed class Findings(Table table, int[] columns)
{
    private readonly Dictionary<LineKind, Tally> lines = Enum.GetValues<LineKind>()
        .ToDictionary(kind => kind, _ => new Tally());
    private readonly (int Percentage, int Plain)[] forms = new (int, int)[columns.Length];

    /// <summary>Rows of empty cells with no row after them yet. Spreadsheets leave many at the end.</summary>
    private readonly Queue<int> trailing = [];

    /// <summary>Takes in those of the next block.</summary>
    public void Add(Rows rows, BlockFindings found)
    {
        foreach ((LineKind kind, int line) in found.Odd)
        {
            if (kind == LineKind.EmptyRow)
                trailing.Enqueue(line);
            else
                lines[kind].Add(line);
        }
        while (rows.Lines is [.., var last] && trailing.TryPeek(out int empty) && empty < last)
            lines[LineKind.EmptyRow].Add(trailing.Dequeue());
        foreach ((int c, (int percentage, int plain)) in found.Forms.Index())
        {
            var first = forms[c] = (
                Percentage: forms[c].Percentage > 0 ? forms[c].Percentage : percentage,
                Plain: forms[c].Plain > 0 ? forms[c].Plain : plain
            );
            if (first is (> 0, > 0))
                throw table.Fault(
                    Math.Max(first.Percentage, first.Plain),
                    table.Header[columns[c]],
                    "it mixes percentages with plain numbers; write them all one way"
                );
        }
    }

    public void Report(Terminal terminal)
    {
        lines[LineKind.Comment].Tell(terminal.Note, table, "comment", "skipped");
        lines[LineKind.RepeatedHeader].Tell(terminal.Note, table, "repeated header", "skipped");
        lines[LineKind.Footer].Tell(terminal.Note, table, "line", "below the table skipped as a footer");
        lines[LineKind.EmptyRow].Tell(terminal.Warn, table, "row", "of empty cells skipped");
        lines[LineKind.MarkedRow].Tell(terminal.Warn, table, "row", "beginning with # read as data");
        if (columns.Where((_, c) => forms[c].Percentage > 0).ToArray() is [_, ..] scaled)
            terminal.Note(
                $"{table.Name}: the percentages in {table.Listed(scaled)} were read as fractions, so 5% is 0.05."
            );
    }
}
