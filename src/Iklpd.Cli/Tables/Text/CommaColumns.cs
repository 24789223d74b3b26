namespace Iklpd.Cli;

/// <summary>
/// In a file with decimal commas, which columns hold nothing but numbers. Only those are copied with decimal points.
/// </summary>
/// <param name="Spellings">Null for a column that is copied as it is.</param>
/// <param name="Grouped">The columns that lose points between thousands.</param>
internal sealed record CommaColumns(NumberFormat?[] Spellings, int[] Grouped)
{
    /// <param name="isGiven">
    /// Whether the user has said that the comma is the decimal mark. If no cell shows it either, 1.234 is left alone.
    /// </param>
    public static CommaColumns Survey(IEnumerable<CellTexts> blocks, int width, MissingValues missing, bool isGiven)
    {
        (bool[] hasText, bool[] hasComma, bool[] hasPoint, bool[] isCertain) = (
            new bool[width],
            new bool[width],
            new bool[width],
            new bool[width]
        );
        foreach (CellTexts cells in blocks)
        {
            for (int c = 0; c < width; c++)
            {
                for (int row = 0; row < cells.RowCount && !hasText[c]; row++)
                {
                    ReadOnlySpan<char> text = cells[row, c].Trim();
                    if (!text.ContainsAnyExceptInRange('0', '9') || missing.Includes(text))
                        continue;
                    hasText[c] = !NumberFormat.Comma.TryAmount(text, out _);
                    (hasComma[c], hasPoint[c]) = (hasComma[c] || text.Contains(','), hasPoint[c] || text.Contains('.'));
                    isCertain[c] = isCertain[c] || NumberFormat.Comma.AloneReads(text);
                }
            }
        }
        int[] numeric = [.. Enumerable.Range(0, width).Where(c => !hasText[c])];
        bool mayGroup = isGiven || numeric.Any(c => isCertain[c]);
        NumberFormat? Spelling(int c) =>
            !hasText[c] && (hasPoint[c] ? mayGroup : hasComma[c]) ? NumberFormat.Comma : null;
        return new([.. Enumerable.Range(0, width).Select(Spelling)], [.. numeric.Where(c => hasPoint[c] && mayGroup)]);
    }
}
