using System.Globalization;
using System.Text;
using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>The input's rows with their answers. Blocks are read, worked and written in turn; only error rates are kept for all rows.</summary>
internal sealed class PosteriorTable
{
    private readonly DataFile data;
    private readonly Answer columns;
    private readonly List<TailRate> tailRates;
    private readonly Tally missing = new(), impossible = new(), unexplained = new();

    public PosteriorTable(DataFile data, (Answer Columns, List<TailRate> TailRates) answers)
    {
        (this.data, (columns, tailRates)) = (data, answers);
        HashSet<string> taken = new(data.File.Header, StringComparer.OrdinalIgnoreCase), added = [];
        if (Array.Find(columns.Names, taken.Contains) is { } name)
            throw new InputException($"{data.File.Name}: it already has a column '{name}', which would be added again; rename or remove it.");
        if (Array.Find(columns.Names, own => !added.Add(own)) is { } twice)
            throw new InputException($"The column '{twice}' would be added twice; give each contrast a name of its own.");
    }

    public long RowCount { get; private set; }

    /// <summary>That of the rows written so far, with their weights if those were read.</summary>
    public double LogLikelihood { get; private set; }

    /// <summary>Checks the name of the output, which is null for standard output.</summary>
    public static OutputFile? Prepare(string? destination, params string?[] others) =>
        Path.GetExtension(destination)?.ToLowerInvariant() is ".xlsx" or ".xls" or ".gz"
            ? throw new InputException($"--out {destination}: the output is plain CSV; give it a name that ends in .csv.")
            : OutputFile.Prepare("--out", destination, others);

    public void Write(SavedModel model, OutputFile? target, Terminal terminal, int threads, StatusLine status)
    {
        if (tailRates.Count > 0)
            GatherRates(model, threads, status);
        if (target is null)
            Write(model, terminal.Output, threads, status);
        else
            target.WriteText(writer => Write(model, writer, threads, status));
    }

    public void Warn(Terminal terminal, SavedModel model)
    {
        terminal.WarnOfRows(data.File.Name, missing.Count, missing.Lines, "with a missing value or an infinite standard error got the prior as posterior");
        terminal.WarnOfRows(data.File.Name, impossible.Count, impossible.Lines, "that the model gives probability 0 got empty cells");
        terminal.WarnOfRows(data.File.Name, unexplained.Count, unexplained.Lines, model.Shrunk?.Prior.HasTails == true
            ? "that the prior cannot explain, but for its tails, got little or no shrinkage"
            : "that the prior cannot explain got answers that are not to be trusted");
        data.File.WarnOfTotals(terminal);
        if (data.File.GuessedEncoding)
            terminal.Warn($"{data.File.Name}: it is not UTF-8, and was read as Windows-1252; if its text looks wrong, give --encoding.");
    }

    private IEnumerable<DataRows> Blocks(int threads, bool echo) =>
        Ordered.Select(data.File.Blocks(), threads, block => data.Parse(block, echo)).Where(rows => rows.Count > 0);

    private void GatherRates(SavedModel model, int threads, StatusLine status)
    {
        (double[]? Weights, double[][] Rates) Work(DataRows rows)
        {
            double[][] rates = [.. tailRates.Select(_ => new double[rows.Count])];
            foreach ((int i, RowPosterior row) in model.Posteriors(rows).Index())
            {
                for (int r = 0; r < rates.Length; r++)
                    rates[r][i] = row.Status == RowStatus.Impossible ? double.NaN : tailRates[r].Local(row);
            }
            if (rows.Weights is { } given && Array.FindIndex(given, weight => weight is < 0 or > 1e280) is >= 0 and int bad)
                throw new InputException($"{data.File.Name}, line {rows.Lines[bad]}, column '{data.Weight}': a weight must be finite and not negative.");
            return (rows.Weights, rates);
        }
        (List<(double[]? Weights, double[][] Rates)> parts, long count) = ([], 0);
        foreach (var part in Ordered.Select(Blocks(threads, false), threads, Work))
        {
            parts.Add(part);
            status.Text = $"error rates of {Terminal.Count(count += part.Rates[0].Length, "row")}";
        }
        PerRow? weights = data.Weight is null ? null : PerRow.Each([.. parts.SelectMany(part => part.Weights!)]);
        Parallel.For(0, tailRates.Count, new() { MaxDegreeOfParallelism = threads }, r =>
            tailRates[r].Values = Shrink.QValues([.. parts.SelectMany(part => part.Rates[r])], weights));
    }

    private void Write(SavedModel model, TextWriter writer, int threads, StatusLine status)
    {
        var header = new StringBuilder();
        foreach (string name in (string[])[.. data.File.Header, .. columns.Names])
            header.AppendText(name).Append(',');
        header[^1] = '\n';
        // Rows are numbered between the two parallel stages, so that their draws do not depend on blank lines.
        IEnumerable<(DataRows, int)> numbered = Blocks(threads, true).Select(rows => (rows, (int)((RowCount += rows.Count) - rows.Count)));
        foreach (Worked part in Ordered.Select(numbered, threads, part => Work(model, part.Item1, part.Item2)))
        {
            writer.Write(header);
            writer.Write(part.Text);
            header.Clear();
            part.Odd.ForEach(row => row.Tally.Add(row.Line));
            LogLikelihood += part.LogLikelihood;
            status.Text = Terminal.Count(RowCount, "row");
        }
        if (RowCount == 0)
            throw new InputException($"{data.File.Name}: no usable rows: there are none below the header.");
    }

    private Worked Work(SavedModel model, DataRows rows, int first)
    {
        (StringBuilder text, List<(Tally, int)> odd, double sum) = (new(), [], 0);
        double[] values = new double[columns.Names.Length];
        foreach ((int i, RowPosterior row) in model.Posteriors(rows).Index())
        {
            columns.Fill(row, first + i, values);
            text.Append(rows.Echo![i]);
            foreach (double value in values)
                _ = row.Status == RowStatus.Impossible ? text.Append(',') : text.Append(CultureInfo.InvariantCulture, $",{value + 0.0}");
            text.Append('\n');
            if (row.Status != RowStatus.Observed || !row.IsExplained)
                odd.Add((row.Status switch { RowStatus.Missing => missing, RowStatus.Impossible => impossible, _ => unexplained }, rows.Lines[i]));
            sum += (rows.Weights?[i] ?? 1) is > 0 and double weight ? weight * row.LogMarginal : 0;
        }
        return new(text, odd, sum);
    }

    private sealed record Worked(StringBuilder Text, List<(Tally Tally, int Line)> Odd, double LogLikelihood);

    private sealed class Tally
    {
        public long Count { get; private set; }

        public List<int> Lines { get; } = [];

        public void Add(int line)
        {
            if (Count++ < 5)
                Lines.Add(line);
        }
    }
}
