namespace Iklpd.Cli;

/// <summary>
/// Brings text to the one convention that the splitter knows: a quote opens or closes a whole cell, or is doubled
/// inside one. R's \" is doubled, and any other quote, such as an inch or a ditto mark, is marked as literal.
/// </summary>
/// <param name="width">The cells in a row, if known. It tells ditto marks from the two ends of a cell.</param>
internal sealed class Quotes(char delimiter, int? width)
{
    private const int Misplaced = -1,
        Open = -2;

    private readonly string padding = delimiter switch
    {
        ' ' => "\uFEFF",
        '\t' => " \uFEFF",
        _ => " \t\uFEFF",
    };

    public string Mended(ReadOnlySpan<char> text)
    {
        char[] copy = text.ToArray();
        Mend(copy, isLast: true);
        return new(copy);
    }

    /// <summary>Mends whole lines in place. Returns where their last whole row ends.</summary>
    /// <param name="isLast">Whether no text follows, which could close a cell.</param>
    public int Mend(Span<char> text, bool isLast)
    {
        for (int at = 0, row = 0; text[at..].IndexOf('"') is >= 0 and int gap; )
        {
            int quote = at + gap;
            row = text[at..quote].LastIndexOfAny('\n', '\r') is >= 0 and int before ? at + before + 1 : row;
            bool opens = IsEdge(text[..quote].TrimEnd(padding), ^1) && !IsDitto(text, quote);
            (int close, bool isEscaped) = opens ? Close(text, quote) : (Misplaced, false);
            if (close == Open && !isLast && text.Length - quote < TextSource.LongestRow)
                return row;
            if (close < 0 || SwallowsRows(text, quote, close))
            {
                (text[quote], at) = (Cell.LiteralQuote, quote + 1);
                continue;
            }
            for (int i = quote + 1; isEscaped && i < close - 1; i++)
                text[i] = text[i] == '\\' && text[i + 1] == '"' ? '"' : text[i];
            at = close + 1;
        }
        return text.Length;
    }

    private static Range LineAround(ReadOnlySpan<char> text, int place) =>
        new(
            text[..place].LastIndexOfAny('\n', '\r') + 1,
            text[place..].IndexOfAny('\n', '\r') is >= 0 and int end ? place + end : text.Length
        );

    private bool IsEdge(ReadOnlySpan<char> beside, Index nearest) =>
        beside.IsEmpty || (beside[nearest] is var c && (c == delimiter || c is '\n' or '\r' or '\t'));

    // \" may also be the end of a Windows path, so it counts as an escape only if the cell then closes on its line.
    private (int Close, bool IsEscaped) Close(ReadOnlySpan<char> text, int open)
    {
        int next = text[(open + 1)..].IndexOf('"');
        if (
            next > 0
            && text[open + next] == '\\'
            && CloseWith('\\', text[..LineAround(text, open).End], open) is >= 0 and int escaped
        )
            return (escaped, true);
        return (CloseWith('"', text, open), false);
    }

    private int CloseWith(char escape, ReadOnlySpan<char> text, int open)
    {
        for (int at = open + 1; text[at..].IndexOf('"') is >= 0 and int gap; at++)
        {
            at += gap;
            if (escape == '"' && text[(at + 1)..] is ['"', ..])
                at++;
            else if (escape == '"' || text[at - 1] != escape)
                return IsEdge(text[(at + 1)..].TrimStart(padding), 0) ? at : Misplaced;
        }
        return Open;
    }

    // A quote alone in its cell, on a line that has all its cells if none is quoted.
    private bool IsDitto(ReadOnlySpan<char> text, int quote) =>
        text[(quote + 1)..].StartsWith(delimiter)
        && width is not null
        && Cells(text[LineAround(text, quote)].ToString().Replace('"', Cell.LiteralQuote)).Length == width;

    // A cell over several lines, of which the first and the last are whole rows with a value in the same column.
    private bool SwallowsRows(ReadOnlySpan<char> text, int open, int close)
    {
        if (width is null || !text[open..close].ContainsAny('\n', '\r'))
            return false;
        string[] first = Cells(text[LineAround(text, open)]),
            last = Cells(text[LineAround(text, close)]);
        bool IsValue(string cell) =>
            Cell.IsNumber(Cell.Bare(cell)) || (cell != "" && MissingValues.Usual.Includes(cell));
        return first.Length == width
            && last.Length == width
            && first.Zip(last).Any(pair => IsValue(pair.First) && IsValue(pair.Second));
    }

    private string[] Cells(ReadOnlySpan<char> line) =>
        Layout.Cells(new Quotes(delimiter, null).Mended(line), delimiter).First();
}
