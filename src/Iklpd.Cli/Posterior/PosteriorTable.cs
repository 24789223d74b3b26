using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>The input's rows with their answers. Blocks are read, worked and written in turn; only error rates are kept for all rows.</summary>
internal sealed class PosteriorTable
{
    /// <summary>An answer gets it if a column of --ci has its name, as est_lower well may.</summary>
    private const string Suffix = "_posterior";

    private readonly DataFile data;
    private readonly Answer columns;
    private readonly string[] names;
    private readonly List<TailRate> tailRates;
    private readonly Tally missing = new(), impossible = new(), unexplained = new();

    public PosteriorTable(DataFile data, (Answer Columns, List<TailRate> TailRates) answers)
    {
        (this.data, (columns, tailRates)) = (data, answers);
        string[] ends = data.Columns.Errors?.Names ?? [];
        names = [.. columns.Names.Select(name => ends.Has(name) ? name + Suffix : name), .. data.Columns.Extras.IsRegression ? [$"{data.Columns.X[0]}_fitted"] : (string[])[]];
        HashSet<string> taken = new(data.File.Header, StringComparer.OrdinalIgnoreCase), added = [];
        if (Array.Find(names, taken.Contains) is { } name)
            throw new InputException($"{data.File.Name}: it already has a column '{name}', which would be added again; rename or remove it.");
        if (Array.Find(names, own => !added.Add(own)) is { } twice)
            throw new InputException($"The column '{twice}' would be added twice; give each contrast a name of its own.");
    }

    public long RowCount { get; private set; }

    /// <summary>That of the rows written so far, with their weights if those were read.</summary>
    public double LogLikelihood { get; private set; }

    /// <summary>Once the tail rates are settled. False if the reader of standard output went away before the end.</summary>
    /// <param name="earlier">The number of rows in this process's earlier files.</param>
    public bool Write(SavedModel model, OutputFile target, int earlier, int threads, StatusLine status)
    {
        try
        {
            TableWriter.Write(target, data, names, threads, writer => Write(model, writer, earlier, threads, status));
            return true;
        }
        catch (IOException error) when (Terminal.IsClosedPipe(error))
        {
            return false;
        }
    }

    public void Warn(Terminal terminal, SavedModel model)
    {
        data.Report(terminal);
        if (names[..columns.Names.Length].Except(columns.Names).ToArray() is [_, ..] renamed)
            terminal.Note($"as columns of --{data.Columns.Errors!.Option} have their usual names, the answers include {Cell.Listed(renamed)}.");
        missing.Tell(terminal.Warn, data.File, "row", "with a missing value or an infinite standard error got the prior as posterior");
        impossible.Tell(terminal.Warn, data.File, "row", "that the model gives probability 0 got empty cells");
        unexplained.Tell(terminal.Warn, data.File, "row", model.Shrunk?.Prior.HasTails == true
            ? "that the prior cannot explain, but for its tails, got little or no shrinkage"
            : "that the prior cannot explain got answers that are not to be trusted");
    }

    /// <summary>The first pass, for the tail rates. There is none if there are none.</summary>
    public IEnumerable<LocalRates> LocalRates(SavedModel model, int threads)
    {
        LocalRates Work(DataRows rows)
        {
            double[][] rates = [.. tailRates.Select(_ => new double[rows.Count])];
            foreach ((int i, RowPosterior row) in model.Posteriors(rows).Index())
            {
                for (int r = 0; r < rates.Length; r++)
                    rates[r][i] = row.Status == RowStatus.Impossible ? double.NaN : tailRates[r].Local(row);
            }
            if (rows.Weights is { } given && Array.FindIndex(given, weight => weight is < 0 or > 1e280) is >= 0 and int bad)
                throw data.File.Fault(rows.Lines[bad], data.Columns.Weight!, "a weight must be finite and not negative");
            return new(Counts(model, rows), rates);
        }
        return tailRates.Count == 0 ? [] : Ordered.Select(data.Blocks(threads, withCells: false), threads, Work);
    }

    // How often each row counts. A group counts once, at its first row.
    private static double[]? Counts(SavedModel model, DataRows rows) =>
        model.Groups is { } groups ? [.. rows.Lines.Select(groups.Row).Select(row => groups.FirstRow(row) == row ? 1.0 : 0)] : rows.Weights;

    private void Write(SavedModel model, TableWriter writer, int earlier, int threads, StatusLine status)
    {
        // Rows are numbered between the parallel stages, so that their draws do not depend on blank lines.
        IEnumerable<(DataRows, int)> numbered = data.Blocks(threads, writer.NeedsCells).Select(rows => (rows, earlier + (int)((RowCount += rows.Count) - rows.Count)));
        foreach (Worked part in Ordered.Select(numbered, threads, part => Work(model, writer, part.Item1, part.Item2)))
        {
            part.Write();
            part.Odd.ForEach(row => row.Tally.Add(row.Line));
            LogLikelihood += part.LogLikelihood;
            status.Text = Terminal.Count(earlier + RowCount, "row");
        }
    }

    private Worked Work(SavedModel model, TableWriter writer, DataRows rows, int first)
    {
        (double[] answers, List<(Tally, int)> odd, double sum) = (new double[rows.Count * names.Length], [], 0);
        (double[]? fitted, double[]? counts) = (model.Fitted(rows), Counts(model, rows));
        foreach ((int i, RowPosterior row) in model.Posteriors(rows).Index())
        {
            Span<double> values = answers.AsSpan(i * names.Length, names.Length);
            columns.Fill(row, model.Groups?.FirstRow(first + i) ?? first + i, values);
            if (fitted is not null)
                values[^1] = fitted[i];
            // Adding 0 turns -0 into 0.
            foreach (ref double value in values)
                value = row.Status == RowStatus.Impossible ? double.NaN : value + 0.0;
            if (row.Status != RowStatus.Observed || !row.IsExplained)
                odd.Add((row.Status switch { RowStatus.Missing => missing, RowStatus.Impossible => impossible, _ => unexplained }, rows.Lines[i]));
            sum += (counts?[i] ?? 1) is > 0 and double weight ? weight * row.LogMarginal : 0;
        }
        return new(writer.Format(rows.Cells, answers), odd, sum);
    }

    private sealed record Worked(Action Write, List<(Tally Tally, int Line)> Odd, double LogLikelihood);
}
