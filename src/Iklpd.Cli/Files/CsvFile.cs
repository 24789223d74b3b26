using System.Runtime.CompilerServices;
using System.Text;
using nietras.SeparatedValues;

namespace Iklpd.Cli;

/// <summary>Whole rows of a file's text.</summary>
internal sealed record Block(string Text, int FirstLine);

/// <summary>The chosen columns of a block's rows, with NaN for a missing value, and the line of each row.</summary>
/// <param name="Texts">The columns that were asked for as text, with "" for a missing value.</param>
/// <param name="Echo">If asked for, each row as clean CSV.</param>
internal sealed record Rows(double[][] Columns, string[][] Texts, int[] Lines, List<string>? Echo);

/// <summary>A table with a header row. Whatever it cannot read for certain is an error.</summary>
internal sealed class CsvFile : IDisposable
{
    /// <summary>In characters.</summary>
    public const int LongestRow = 8_000_000;

    private const int BlockSize = 1 << 15;

    private readonly InputFile input;
    private readonly ReadOptions options;
    private readonly CancellationToken token;
    private readonly string head;
    private readonly char newline;
    private Block last = new("", 0);

    /// <param name="wanted">Names that the header must have, which tell it from a title.</param>
    public CsvFile(string path, ReadOptions given, string[] wanted, Terminal terminal)
    {
        (input, token) = (new InputFile(path, given, wanted, terminal), terminal.Token);
        options = input.IsWorkbook ? given with { Delimiter = ',' } : given;
        try
        {
            using TextReader text = input.OpenText();
            head = Read(text, BlockSize);
            // A very wide table needs more for its header and first rows.
            for (string more; head.AsSpan().Count('\n') + head.AsSpan().Count('\r') < 8 && (more = Read(text, head.Length)) != ""; head += more)
                RequireShort(head.Length - head.AsSpan().LastIndexOfAny('\n', '\r'), 1 + head.AsSpan().Count('\n'));
            newline = head.Contains('\r') && head.AsSpan().Count('\n') * 2 < head.AsSpan().Count('\r') ? '\r' : '\n';
            RequireShort(head.IndexOf(newline) is >= 0 and int length ? length : head.Length, 1);
            head = text.Peek() < 0 ? head : head[..(head.LastIndexOf(newline) + 1)];
            Layout = Layout.Find(Name, head, newline, wanted, options);
        }
        catch
        {
            input.Dispose();
            throw;
        }
    }

    public string Name => input.Name;

    public Layout Layout { get; }

    public string[] Header => Layout.Header;

    public bool GuessedEncoding => input.GuessedEncoding;

    /// <summary>The one column of this name; letter case counts only where it has to.</summary>
    public int Find(string option, string name)
    {
        foreach (StringComparison comparison in (StringComparison[])[StringComparison.Ordinal, StringComparison.OrdinalIgnoreCase])
        {
            string wanted = Cell.Name(name);
            int[] matches = [.. Enumerable.Range(0, Header.Length).Where(c => Header[c].Equals(wanted, comparison))];
            if (matches.Length == 1)
                return matches[0];
            if (matches.Length > 1)
                throw new InputException($"{Name}: columns {matches[0] + 1} and {matches[1] + 1} are both called '{name}' ({option}); rename one.");
        }
        string names = string.Join(", ", Header.Take(50).Select(column => $"'{Cell.Shorten(column)}'")) + (Header.Length > 50 ? ", ..." : "");
        string hint = GuessedEncoding ? " It is not UTF-8; if these names look wrong, give --encoding." : "";
        throw new InputException($"{Name}: no column '{name}' ({option}); line {Layout.HeaderLine} has {names}.{hint}");
    }

    /// <summary>How the numbers in these columns are spelt, from the first rows.</summary>
    public NumberFormat FormatOf(int[] columns)
    {
        if (options.Decimal is { } mark)
            return new(mark, true);
        string sample = head[Layout.Start..];
        if (Layout.Delimiter == ',' && Header.Length > 1 && !sample.Contains('"'))
            return NumberFormat.Plain;
        List<string> used = [], others = [];
        HashSet<int> chosen = [.. columns];
        using SepReader reader = Layout.Read(sample);
        while (used.Count + others.Count < 20000 && reader.MoveNext())
        {
            for (int c = 0; c < reader.Current.ColCount; c++)
            {
                if (reader.Current[c].Span.ContainsAny('.', ','))
                    (chosen.Contains(c) ? used : others).Add(Cell.Bare(reader.Current[c].Span).ToString());
            }
        }
        return NumberFormat.Detect(used, others, Layout.Delimiter) ?? throw new InputException(
            $"{Name}: in numbers such as '{Cell.Shorten(used.Find(cell => cell.Contains(',')) ?? used[0])}', the decimal mark is unclear; give --decimal point or --decimal comma.");
    }

    /// <summary>From the first row to the end, cut between rows.</summary>
    public IEnumerable<Block> Blocks()
    {
        using TextReader text = input.OpenText();
        Read(text, Layout.Start);
        (string rest, int line) = ("", Layout.FirstLine);
        for (string more; (more = Read(text, Math.Max(BlockSize, rest.Length))) != "";)
        {
            string all = rest + more;
            // Blank lines go with the row after them, so that those at the very end can be told.
            int end = all.AsSpan().TrimEnd().LastIndexOf(newline) + 1;
            for (int quotes = all.AsSpan(0, end).Count('"'), before; quotes % 2 == 1; quotes -= all.AsSpan(before..end).Count('"'), end = before)
                before = all.AsSpan(0, end - 1).LastIndexOf(newline) + 1;
            RequireShort(all.Length - end, line + all.AsSpan(0, end).Count(newline));
            if (end > 0)
                yield return new(all[..end], line);
            (rest, line) = (all[end..], line + all.AsSpan(0, end).Count(newline));
        }
        yield return last = new(rest.TrimEnd(' ', '\r', '\n', '\x1A'), line);
    }

    /// <summary>After reading: a spreadsheet's sum at the bottom would pass for an outlier.</summary>
    public void WarnOfTotals(Terminal terminal)
    {
        string label = Cell.Bare(last.Text.TrimStart().Split(Layout.Delimiter)[0]).TrimEnd(':').ToString();
        if (label.ToUpperInvariant() is "TOTAL" or "TOTALS" or "GRAND TOTAL" or "SUM" or "AVERAGE" or "MEAN")
            terminal.Warn($"{Name}: the last row is called '{label}', and was read as data; remove it if it is a summary.");
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Rows Parse(Block block, int[] columns, int[] textColumns, NumberFormat format, bool echo)
    {
        int most = block.Text.AsSpan().Count('\n') + block.Text.AsSpan().Count('\r') + 1, count = 0, next = block.FirstLine;
        double[][] values = Array.ConvertAll(columns, _ => new double[most]);
        string[][] texts = Array.ConvertAll(textColumns, _ => new string[most]);
        int[] lines = new int[most];
        List<string>? echoes = echo ? [] : null;
        bool hasQuotes = block.Text.Contains('"');
        using SepReader reader = Layout.Read(block.Text);
        foreach (SepReader.Row row in reader)
        {
            int line = next++;
            if (hasQuotes)
                next += RequireClosedQuotes(row, line);
            // With one column, a blank line between rows is how a missing value is written.
            if (Header.Length > 1 && (row.Span.IsEmpty || !char.IsAsciiDigit(row.Span[^1])) && IsBlank(row))
                continue;
            if (row.ColCount != Header.Length)
                RequireLength(row, line);
            for (int c = 0; c < columns.Length; c++)
            {
                ReadOnlySpan<char> text = columns[c] < row.ColCount ? Cell.Bare(row[columns[c]].Span) : "";
                if (!format.TryValue(text, out values[c][count]))
                    throw NotANumber(line, columns[c], text);
            }
            for (int c = 0; c < textColumns.Length; c++)
                texts[c][count] = textColumns[c] < row.ColCount ? Cell.Category(row[textColumns[c]].Span) : "";
            echoes?.Add(Echo(row, format));
            lines[count++] = line;
        }
        return new(Array.ConvertAll(values, column => column[..count]), Array.ConvertAll(texts, column => column[..count]), lines[..count], echoes);
    }

    public void Dispose() => input.Dispose();

    private static bool IsBlank(SepReader.Row row)
    {
        for (int c = 0; c < row.ColCount; c++)
        {
            if (!Cell.Bare(row[c].Span).IsEmpty)
                return false;
        }
        return true;
    }

    private string Echo(SepReader.Row row, NumberFormat format)
    {
        var line = new StringBuilder(row.Span.Length + Header.Length);
        for (int c = 0; c < Header.Length; c++)
        {
            ReadOnlySpan<char> text = c < row.ColCount ? Cell.Text(row[c].Span) : "";
            bool isLocal = format.Mark == ',' && text.Contains(',') && format.TryParse(text, out _);
            line.Append(c > 0 ? "," : "").AppendText(isLocal ? format.Canonical(text) : text);
        }
        return line.ToString();
    }

    // Empty cells beyond the header, or missing under names that are empty, come from delimiters at the ends of lines.
    private void RequireLength(SepReader.Row row, int line)
    {
        for (int c = Math.Min(row.ColCount, Header.Length); c < Math.Max(row.ColCount, Header.Length); c++)
        {
            if (c < Header.Length ? Header[c] != "" : !row[c].Span.IsWhiteSpace())
                throw new InputException($"{Name}, line {line}: {Terminal.Count(row.ColCount, "cell")}, but the header on line {Layout.HeaderLine} has {Header.Length}.");
        }
    }

    // A stray quote would swallow the rows up to the next one. Returns the line breaks within the row.
    private int RequireClosedQuotes(SepReader.Row row, int line)
    {
        for (int c = 0; c < row.ColCount; c++)
        {
            ReadOnlySpan<char> cell = row[c].Span.Trim(' ');
            bool isQuoted = cell is ['"', .. var inner, '"'] && inner.Count('"') == 2 * inner.Count("\"\"");
            if (!isQuoted && (cell.Count('"') % 2 == 1 || cell.ContainsAny('\n', '\r', Header.Length > 1 ? Layout.Delimiter : '\n')))
                throw new InputException($"{Name}, line {line}, cell {c + 1}: a quote is not closed. Quote the whole cell, and double the quotes in it.");
        }
        return row.Span.Count(newline);
    }

    private InputException NotANumber(int line, int column, ReadOnlySpan<char> text)
    {
        bool isOtherwise = new NumberFormat('.', true).TryParse(text, out _) || new NumberFormat(',', true).TryParse(text, out _);
        return new($"{Name}, line {line}, column '{Header[column]}': '{Cell.Shorten(text)}' is not " +
            (isOtherwise ? "spelt like the other numbers; give --decimal point or --decimal comma, or mend it." : "a number."));
    }

    private void RequireShort(int length, int line)
    {
        if (length > LongestRow)
            throw new InputException(Invariant($"{Name}, line {line}: the row is longer than the limit of {LongestRow:N0} characters, or a quote is not closed."));
    }

    private string Read(TextReader text, int count)
    {
        token.ThrowIfCancellationRequested();
        char[] buffer = System.Buffers.ArrayPool<char>.Shared.Rent(count);
        try
        {
            return new string(buffer, 0, text.ReadBlock(buffer, 0, count));
        }
        catch (Exception error) when (error is IOException or DecoderFallbackException)
        {
            throw InputFile.Explain(Name, error);
        }
        finally
        {
            System.Buffers.ArrayPool<char>.Shared.Return(buffer);
        }
    }
}
