namespace Iklpd.Cli;

/// <summary>In a file with decimal commas, only columns that are all numbers are copied with points.</summary>
internal static class CommaColumns
{
    /// <summary>The columns to respell, and whether each loses points between thousands.</summary>
    /// <param name="isGiven">
    /// Whether the user has said that the comma is the decimal mark. If no cell shows it either, 1.234 is left alone.
    /// </param>
    public static Dictionary<int, bool> Survey(IEnumerable<Rows> blocks, int width, MissingValues missing, bool isGiven)
    {
        var seen = new (bool Text, bool Point, bool Certain)[width];
        foreach (Cells cells in blocks.Select(rows => rows.Cells!))
        {
            for (int c = 0; c < width; c++)
            {
                for (int row = 0; row < cells.RowCount && !seen[c].Text; row++)
                {
                    ReadOnlySpan<char> text = cells[row, c].Trim();
                    if (text.ContainsAnyExceptInRange('0', '9') && !missing.Includes(text))
                        seen[c] = (
                            !NumberFormat.Comma.TryAmount(text, out _),
                            seen[c].Point || text.Contains('.'),
                            seen[c].Certain || NumberFormat.Comma.AloneReads(text)
                        );
                }
            }
        }
        bool mayGroup = isGiven || seen.Any(column => column.Certain && !column.Text);
        return Enumerable
            .Range(0, width)
            .Where(c => !seen[c].Text && (mayGroup || !seen[c].Point))
            .ToDictionary(c => c, c => seen[c].Point);
    }
}
