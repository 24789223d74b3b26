using nietras.SeparatedValues;

namespace Iklpd.Cli;

/// <summary>Where a file's header is, and what separates its cells.</summary>
/// <param name="Header">With an empty name in front if the rows begin with R's row names.</param>
/// <param name="HeaderLine">Null if there is none, and the columns are V1, V2 and so on.</param>
/// <param name="Start">The number of characters before the first row.</param>
/// <param name="FirstLine">The line on which the first row stands.</param>
internal sealed record Layout(char Delimiter, char Newline, string[] Header, int? HeaderLine, long Start, int FirstLine)
{
    /// <summary>The lines above the table that are not blank.</summary>
    public Tally Above { get; init; } = new();

    /// <summary>A single column is never split, as its commas are decimal ones.</summary>
    public char Separator => Header.Length == 1 ? '|' : Delimiter;

    /// <summary>The raw cells of each row, of text whose quotes have been mended.</summary>
    public static SepReader Split(string text, char separator) =>
        new SepReaderOptions(Sep.New(separator)) { HasHeader = false, DisableColCountCheck = true }.FromText(separator == ' ' ? Unaligned(text) : text);

    public static string[] CellsOf(SepReader.Row row)
    {
        string[] cells = new string[row.ColCount];
        for (int c = 0; c < cells.Length; c++)
            cells[c] = row[c].Span.ToString();
        return cells;
    }

    // One space between cells, and none at the ends of lines.
    private static string Unaligned(string text)
    {
        char[] kept = new char[text.Length];
        (int count, bool isQuoted, bool isGap) = (0, false, false);
        foreach (char c in text)
        {
            if (!isQuoted && c is ' ' or '\t')
            {
                isGap = count > 0 && kept[count - 1] is not ('\n' or '\r');
                continue;
            }
            if (isGap && c is not ('\n' or '\r'))
                kept[count++] = ' ';
            (kept[count++], isGap, isQuoted) = (c, false, isQuoted ^ (c == '"'));
        }
        return new(kept, 0, count);
    }
}
