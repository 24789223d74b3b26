using System.Globalization;
using System.Text;
using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>The input's rows with their answers. Blocks are read, worked and written in turn, so memory stays flat.</summary>
internal sealed class PosteriorTable(DataFile data, Measure prior, Answer[] answers)
{
    private readonly string[] added = [.. answers.SelectMany(answer => answer.Names)];
    private readonly Tally missing = new(), impossible = new();

    public long RowCount { get; private set; }

    public void RequireFreshNames()
    {
        HashSet<string> taken = new(data.File.Header, StringComparer.OrdinalIgnoreCase);
        if (Array.Find(added, taken.Contains) is { } name)
            throw new InputException($"{data.File.Name}: it already has a column '{name}', which would be added again; rename or remove it.");
    }

    public void Write(TextWriter writer, int threads, StatusLine status)
    {
        var header = new StringBuilder();
        foreach (string name in (string[])[.. data.File.Header, .. added])
            header.AppendText(name).Append(',');
        header[^1] = '\n';
        // Rows are numbered between the two parallel stages, so that their draws do not depend on blank lines.
        IEnumerable<(DataRows, int)> numbered = Ordered.Select(data.File.Blocks(), threads, block => data.Parse(block, echo: true))
            .Where(rows => rows.Count > 0)
            .Select(rows => (rows, (int)((RowCount += rows.Count) - rows.Count)));
        foreach ((StringBuilder text, List<(int Line, RowStatus Status)> odd) in Ordered.Select(numbered, threads, part => Work(part.Item1, part.Item2)))
        {
            writer.Write(header);
            writer.Write(text);
            header.Clear();
            odd.ForEach(row => (row.Status == RowStatus.Missing ? missing : impossible).Add(row.Line));
            status.Text = Terminal.Count(RowCount, "row");
        }
        if (RowCount == 0)
            throw new InputException($"{data.File.Name}: no usable rows: there are none below the header.");
    }

    public void Warn(Terminal terminal)
    {
        terminal.WarnOfRows(data.File.Name, missing.Count, missing.Lines, "with a missing value or an infinite standard error got the prior as posterior");
        terminal.WarnOfRows(data.File.Name, impossible.Count, impossible.Lines, "that the model gives probability 0 got empty cells");
        data.File.WarnOfTotals(terminal);
        if (data.File.GuessedEncoding)
            terminal.Warn($"{data.File.Name}: it is not UTF-8, and was read as Windows-1252; if its text looks wrong, give --encoding.");
    }

    private (StringBuilder, List<(int, RowStatus)>) Work(DataRows rows, int first)
    {
        (StringBuilder text, List<(int, RowStatus)> odd) = (new(), []);
        Likelihood likelihood = (rows with { Weights = null }).ToLikelihood();
        (double[] values, int i) = (new double[added.Length], 0);
        foreach (RowPosterior row in rows.Explained(() => EmpiricalBayes.Posteriors(prior, likelihood)))
        {
            for (int a = 0, at = 0; a < answers.Length; at += answers[a++].Names.Length)
                answers[a].Fill(row, first + i, values.AsSpan(at, answers[a].Names.Length));
            text.Append(rows.Echo![i]);
            foreach (double value in values)
                _ = row.Status == RowStatus.Impossible ? text.Append(',') : text.Append(CultureInfo.InvariantCulture, $",{value + 0.0}");
            text.Append('\n');
            if (row.Status != RowStatus.Observed)
                odd.Add((rows.Lines[i], row.Status));
            i++;
        }
        return (text, odd);
    }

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
