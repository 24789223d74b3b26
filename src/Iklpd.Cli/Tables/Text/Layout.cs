using nietras.SeparatedValues;

namespace Iklpd.Cli;

/// <summary>Where a file's header is, and what separates its cells.</summary>
/// <param name="Header">With an empty name in front if the rows begin with R's row names.</param>
/// <param name="HeaderLine">Null if there is none, and the columns are V1, V2 and so on.</param>
/// <param name="FirstLine">The line on which the first row stands.</param>
/// <param name="Above">The lines above the table that are not blank.</param>
internal sealed record Layout(char Delimiter, string[] Header, int? HeaderLine, int FirstLine, Tally Above)
{
    /// <summary>A single column is never split, as its commas are decimal ones.</summary>
    public char Separator => Header.Length == 1 ? '|' : Delimiter;

    /// <summary>The raw cells of each row, of text whose quotes have been mended.</summary>
    public static SepReader Split(string text, char separator) =>
        new SepReaderOptions(Sep.New(separator)) { HasHeader = false, DisableColCountCheck = true }.FromText(
            separator == ' ' ? Unaligned(text) : text
        );

    public static IEnumerable<string[]> Cells(string text, char separator)
    {
        using SepReader reader = Split(text, separator);
        while (reader.MoveNext())
            yield return CellsOf(reader.Current);
    }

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
