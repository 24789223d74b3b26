namespace Iklpd.Cli;

/// <summary>
/// Brings text to the one convention that the splitter knows: a quote opens or closes a whole cell, or is doubled
/// inside one. R's \" is doubled, and any other quote, such as an inch or a ditto mark, is marked as literal.
/// </summary>
/// <param name="width">The cells in a row, or 0 if unknown. It tells ditto marks from the two ends of a cell.</param>
internal sealed class Quotes(char delimiter, int width)
{
    private const int Misplaced = -1,
        Open = -2;

    private readonly string padding = delimiter == ' ' ? "\uFEFF" : " \uFEFF";

    /// <summary>Mends whole lines in place. Returns where their last whole row ends.</summary>
    /// <param name="isLast">Whether no text follows, which could close a cell.</param>
    public int Mend(Span<char> text, bool isLast)
    {
        for (int at = 0, row = 0; text[at..].IndexOf('"') is >= 0 and int gap; )
        {
            int quote = at + gap;
            row = text[at..quote].LastIndexOfAny('\n', '\r') is >= 0 and int before ? at + before + 1 : row;
            int close = IsEdge(text[..quote].TrimEnd(padding), ^1) ? Close(text, quote) : Misplaced;
            if (close == Open && !isLast && text.Length - quote < TextSource.LongestRow)
                return row;
            if (close < 0 || SwallowsRows(text, quote, close))
                text[close = quote] = Cell.LiteralQuote;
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
    private int Close(Span<char> text, int open)
    {
        if (
            text[(open + 1)..].IndexOf('"') is not (> 0 and int next)
            || text[open + next] != '\\'
            || CloseWith('\\', text[..LineAround(text, open).End], open) is not (>= 0 and int close)
        )
            return CloseWith('"', text, open);
        for (int i = open + 1; i < close - 1; i++)
            text[i] = text[i..] is ['\\', '"', ..] ? '"' : text[i];
        return close;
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

    // A cell with delimiters, between lines that are whole rows if no cell is quoted, with a value in the same column.
    private bool SwallowsRows(ReadOnlySpan<char> text, int open, int close)
    {
        bool isDitto = text[open + 1] == delimiter;
        if (width == 0 || !(isDitto || text[open..close].ContainsAny('\n', '\r')))
            return false;
        var gaps = delimiter == ' ' ? StringSplitOptions.RemoveEmptyEntries : StringSplitOptions.None;
        string[] first = text[LineAround(text, open)].ToString().Split(delimiter, gaps),
            last = text[LineAround(text, close)].ToString().Split(delimiter, gaps);
        return first.Length == width
            && last.Length == width
            && first
                .Zip(last)
                .Any(pair => Cell.IsValue(pair.First) && Cell.IsValue(pair.Second) && pair is not ("", ""));
    }
}
