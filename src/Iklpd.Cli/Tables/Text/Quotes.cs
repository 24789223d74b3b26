namespace Iklpd.Cli;

/// <summary>
/// Brings text to the one convention that the splitter knows: a quote opens or closes a whole cell, or is doubled inside one.
/// R's \" is doubled, and any other quote, such as an inch or a ditto mark, is marked as literal. No character changes its place.
/// </summary>
/// <param name="width">The cells in a row, if known. It tells ditto marks from the two ends of a cell.</param>
internal sealed class Quotes(char delimiter, int? width)
{
    private const int Misplaced = -1, Open = -2;

    /// <summary>Mends whole lines in place. Returns where their last whole row ends.</summary>
    /// <param name="isLast">Whether no text follows, which could close a cell.</param>
    public int Mend(Span<char> text, bool isLast)
    {
        for (int at = 0, row = 0; text[at..].IndexOf('"') is >= 0 and int gap;)
        {
            int quote = at + gap;
            row = text[at..quote].LastIndexOfAny('\n', '\r') is >= 0 and int before ? at + before + 1 : row;
            (int close, bool isEscaped) = BeginsCell(text, quote) && !IsDitto(text, quote) ? Close(text, quote) : (Misplaced, false);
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
        (text[..place].LastIndexOfAny('\n', '\r') + 1)..(text[place..].IndexOfAny('\n', '\r') is >= 0 and int end ? place + end : text.Length);

    private bool Separates(char c) => c == delimiter || c is '\n' or '\r' || (delimiter == ' ' && c == '\t');

    private bool IsPadding(char c) => c is ' ' or '\t' or '\uFEFF' && !Separates(c);

    private bool BeginsCell(ReadOnlySpan<char> text, int place)
    {
        while (place > 0 && IsPadding(text[place - 1]))
            place--;
        return place == 0 || Separates(text[place - 1]);
    }

    private bool EndsCell(ReadOnlySpan<char> text, int place)
    {
        while (place + 1 < text.Length && IsPadding(text[place + 1]))
            place++;
        return place + 1 == text.Length || Separates(text[place + 1]);
    }

    // \" may also be the end of a Windows path, so it counts as an escape only if the cell then closes on its line.
    private (int Close, bool IsEscaped) Close(ReadOnlySpan<char> text, int open)
    {
        int next = text[(open + 1)..].IndexOf('"');
        if (next > 0 && text[open + next] == '\\' && CloseWith('\\', text[..LineAround(text, open).End], open) is >= 0 and int escaped)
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
                return EndsCell(text, at) ? at : Misplaced;
        }
        return Open;
    }

    // A quote alone in its cell, on a line that has all its cells if none is quoted.
    private bool IsDitto(ReadOnlySpan<char> text, int quote) =>
        quote + 1 < text.Length && text[quote + 1] == delimiter && Cells(text[LineAround(text, quote)], pairsQuotes: false).Count == width;

    // A cell over several lines, of which the first and the last are whole rows with a value in the same column.
    private bool SwallowsRows(ReadOnlySpan<char> text, int open, int close)
    {
        if (width is null || !text[open..close].ContainsAny('\n', '\r'))
            return false;
        List<string> first = Cells(text[LineAround(text, open)], pairsQuotes: true), last = Cells(text[LineAround(text, close)], pairsQuotes: true);
        static bool IsValue(string cell) => Cell.IsNumber(Cell.Bare(cell)) || (cell != "" && MissingValues.Usual.Includes(cell));
        return first.Count == width && last.Count == width && first.Zip(last).Any(pair => IsValue(pair.First) && IsValue(pair.Second));
    }

    private List<string> Cells(ReadOnlySpan<char> line, bool pairsQuotes)
    {
        List<string> cells = [];
        for (int at = 0, start = 0; at <= line.Length; at++)
        {
            if (pairsQuotes && at == start && line[at..] is ['"', ..] && Close(line, at).Close is >= 0 and int close)
                at = close;
            else if (at == line.Length || Separates(line[at]))
            {
                if (at > start || delimiter != ' ')
                    cells.Add(line[start..at].ToString());
                start = at + 1;
            }
        }
        return cells;
    }
}
