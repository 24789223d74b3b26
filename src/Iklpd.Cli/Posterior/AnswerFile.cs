using System.Collections.Immutable;
using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>
/// From a block of rows and the number of earlier ones: a table that has their answers, from this row on.
/// </summary>
internal delegate (AnswerTable Table, int Offset) BlockAnswers(DataRows rows, int earlier);

/// <summary>An input's rows with their answers. Blocks are read, answered and written in turn.</summary>
internal sealed class AnswerFile
{
    /// <summary>An answer gets it if a column of --ci has its name, as est_lower well may.</summary>
    private const string Suffix = "_posterior";

    private readonly DataFile data;
    private readonly string[] names,
        renamed;
    private readonly OrderedDictionary<string, Tally> oddRows = [];

    public AnswerFile(DataFile data, string[] answers)
    {
        string[] ends = data.Columns.Names(data.Columns.ErrorSubstitute ?? "");
        (this.data, names) = (data, [.. answers.Select(name => ends.Has(name) ? name + Suffix : name)]);
        renamed = [.. names.Except(answers)];
        if (
            Array.Find(names, new HashSet<string>(data.File.Header, StringComparer.OrdinalIgnoreCase).Contains) is
            { } taken
        )
            throw new InputException(
                $"{data.File.Name}: it already has a column '{taken}', which would be added again; "
                    + "rename or remove it."
            );
    }

    public long RowCount { get; private set; }

    /// <summary>False if the reader of standard output went away before the end.</summary>
    /// <param name="earlier">The number of rows in this process's earlier files.</param>
    public bool Write(BlockAnswers answer, OutputFile target, int earlier, int threads, StatusLine status)
    {
        void Fill(BlockWriter writer)
        {
            // Rows are numbered between the parallel stages, so that their draws do not depend on blank lines.
            var numbered = data.Blocks(threads, withCells: true)
                .Select(rows => (Rows: rows, First: earlier + (int)((RowCount += rows.Count) - rows.Count)));
            foreach (
                Action finish in Ordered.Select(numbered, threads, block =>
                    Work(writer, block.Rows, answer(block.Rows, block.First))
                )
            )
            {
                finish();
                status.Text = Terminal.Count(earlier + RowCount, "row");
            }
        }
        try
        {
            TableWriter.Write(target, data, names, threads, Fill);
            return true;
        }
        catch (IOException error) when (Terminal.IsClosedPipe(error))
        {
            return false;
        }
    }

    public void Warn(Terminal terminal)
    {
        data.Report(terminal);
        if (renamed.Length > 0)
            terminal.Note(
                $"as columns of --{data.Columns.ErrorSubstitute} have their usual names, "
                    + $"the answers include {Cell.Listed(renamed)}."
            );
        foreach ((string problem, Tally lines) in oddRows)
            lines.Tell(terminal.Warn, data.File, "row", problem);
    }

    // Does what it can on any thread, and returns the rest, which must be done in the order of the blocks.
    private Action Work(BlockWriter writer, DataRows rows, (AnswerTable Table, int Offset) answers)
    {
        (Func<int, int, double> cell, int offset, double[] values) = (
            answers.Table.Cell,
            answers.Offset,
            new double[rows.Count * names.Length]
        );
        for (int c = 0; c < names.Length; c++)
        {
            for (int row = 0; row < rows.Count; row++)
                values[row * names.Length + c] = cell(offset + row, c);
        }
        Action write = writer(rows.Cells!, values);
        return () =>
        {
            write();
            foreach (Warning warning in answers.Table.Warnings)
            {
                int Place(int row) => warning.Rows.BinarySearch(row) is var place && place < 0 ? ~place : place;
                oddRows.TryAdd(warning.Problem, new());
                oddRows[warning.Problem]
                    .Add(
                        warning
                            .Rows[Place(offset)..Place(offset + rows.Count)]
                            .Select(row => rows.Raw.Lines[row - offset])
                    );
            }
        };
    }
}
