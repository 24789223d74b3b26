using System.Runtime.CompilerServices;
using System.Text;
using nietras.SeparatedValues;

namespace Iklpd.Cli;

/// <summary>Chosen columns of the complete rows, with the line of each row and of each row left out.</summary>
internal sealed record NumberTable(double[][] Columns, int[] Lines, int[] SkippedLines);

/// <summary>A delimited text file with a header row. Whatever it cannot read for certain is an error.</summary>
internal sealed class CsvFile : IDisposable
{
    private readonly string path;
    private readonly SepReader reader;
    private readonly int linesAbove;

    private CsvFile(string path, StreamReader text)
    {
        this.path = path;
        string? line;
        while ((line = text.ReadLine()) is not null && line.AsSpan().Trim(" \t,;").IsEmpty)
            linesAbove++;
        if (line is null)
            throw new InputException($"{path}: the file is empty.");
        if (line.Any(c => char.IsControl(c) && c != '\t'))
            throw new InputException($"{path}: not a text file in UTF-8, or in UTF-16 with a byte-order mark; save it as CSV.");
        linesAbove++;
        SepReaderOptions options = new(Sep.New(Separator(line))) { HasHeader = false, DisableColCountCheck = true };
        using (SepReader names = options.FromText(line))
        {
            names.MoveNext();
            RequireClosedQuotes(names.Current, linesAbove);
            Header = new string[names.Current.ColCount];
            for (int c = 0; c < Header.Length; c++)
                Header[c] = Cell.Unquote(names.Current[c].Span).ToString().Replace("\"\"", "\"");
        }
        reader = options.From(text);
    }

    public string[] Header { get; }

    public static CsvFile Open(string path) => Guard(path, () =>
    {
        if (Directory.Exists(path))
            throw new InputException($"{path}: this is a folder, not a file.");
        var stream = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, bufferSize: 0);
        var text = new StreamReader(stream, Encoding.UTF8, detectEncodingFromByteOrderMarks: true, bufferSize: 1 << 16);
        try
        {
            return new CsvFile(path, text);
        }
        catch
        {
            text.Dispose();
            throw;
        }
    });

    /// <summary>The one column of this name; letter case counts only where it has to.</summary>
    public int Find(string option, string name)
    {
        foreach (StringComparison comparison in (StringComparison[])[StringComparison.Ordinal, StringComparison.OrdinalIgnoreCase])
        {
            int[] matches = [.. Enumerable.Range(0, Header.Length).Where(c => Header[c].Equals(name, comparison))];
            if (matches.Length == 1)
                return matches[0];
            if (matches.Length > 1)
                throw new InputException($"{path}: columns {matches[0] + 1} and {matches[1] + 1} are both called '{name}' ({option}); rename one.");
        }
        string names = string.Join(", ", Header.Take(50).Select(column => $"'{Cell.Shorten(column)}'")) + (Header.Length > 50 ? ", ..." : "");
        throw new InputException($"{path}: no column '{name}' ({option}); line {linesAbove} has {names}.");
    }

    /// <summary>Reads to the end. A row is left out if a chosen cell is missing, or is +∞ where that is allowed.</summary>
    public NumberTable ReadNumbers(int[] columns, bool[] mayBeInfinite, CancellationToken token) =>
        Guard(path, () => Read(columns, mayBeInfinite, token));

    public void Dispose() => reader.Dispose();

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private NumberTable Read(int[] columns, bool[] mayBeInfinite, CancellationToken token)
    {
        List<double>[] values = [.. columns.Select(_ => new List<double>())];
        List<int> lines = [], skipped = [], blanks = [];
        double[] cells = new double[columns.Length];
        int next = linesAbove + 1;
        foreach (SepReader.Row row in reader)
        {
            int line = next;
            next += 1 + row.Span.Count('\n');
            if (token.IsCancellationRequested)
                throw new InputException($"{path}: interrupted while reading.");
            if (row.ColCount == 1 && row.Span.IsWhiteSpace())
            {
                blanks.Add(line);
                continue;
            }
            // With one column, a blank line between rows is how a missing value is written.
            if (Header.Length == 1)
                skipped.AddRange(blanks);
            blanks.Clear();
            if (!ReadRow(row, line, columns, mayBeInfinite, cells))
            {
                skipped.Add(line);
                continue;
            }
            lines.Add(line);
            for (int c = 0; c < cells.Length; c++)
                values[c].Add(cells[c]);
        }
        return new NumberTable([.. values.Select(column => column.ToArray())], [.. lines], [.. skipped]);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool ReadRow(SepReader.Row row, int line, int[] columns, bool[] mayBeInfinite, double[] cells)
    {
        if (row.Span.Contains('"'))
            RequireClosedQuotes(row, line);
        if (row.ColCount != Header.Length)
            throw WrongLength(line, row.ColCount);
        bool complete = true;
        for (int c = 0; c < columns.Length; c++)
        {
            ReadOnlySpan<char> text = Cell.Unquote(row[columns[c]].Span);
            if (!Cell.TryValue(text, out cells[c]))
                throw NotANumber(line, columns[c], text);
            complete &= !(double.IsNaN(cells[c]) || (mayBeInfinite[c] && cells[c] == double.PositiveInfinity));
        }
        return complete;
    }

    private InputException WrongLength(int line, int cells) =>
        new($"{path}, line {line}: {cells} {(cells == 1 ? "cell" : "cells")}, but the header has {Header.Length}.");

    private InputException NotANumber(int line, int column, ReadOnlySpan<char> text) =>
        new($"{path}, line {line}, column '{Header[column]}': '{Cell.Shorten(text)}' is not a number" +
            (text.Contains(',') ? "; use a decimal point and no thousands separator." : "."));

    // A stray quote would swallow the rows up to the next one.
    private void RequireClosedQuotes(SepReader.Row row, int line)
    {
        for (int c = 0; c < row.ColCount; c++)
        {
            ReadOnlySpan<char> cell = row[c].Span.Trim(' ');
            if (cell.Count('"') % 2 == 1 || (cell.ContainsAny('\n', '\r') && cell is not ['"', .., '"']))
                throw new InputException($"{path}, line {line}, cell {c + 1}: a quote is not closed.");
        }
    }

    // The commonest of comma, tab, semicolon and bar outside quotes.
    private static char Separator(string header)
    {
        string bare = string.Concat(header.Split('"').Where((_, part) => part % 2 == 0));
        return ",\t;|".MaxBy(candidate => bare.AsSpan().Count(candidate));
    }

    private static T Guard<T>(string path, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException or NotSupportedException or InvalidDataException)
        {
            throw new InputException(error is FileNotFoundException or DirectoryNotFoundException
                ? $"{path}: no such file."
                : $"{path}: cannot be read: {error.Message}");
        }
    }
}
