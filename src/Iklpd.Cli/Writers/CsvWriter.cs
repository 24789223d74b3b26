using System.Buffers;
using System.Globalization;
using System.Text;

namespace Iklpd.Cli;

/// <summary>
/// Commas and decimal points. The header waits for the first rows, so that a fault in those leaves no output.
/// </summary>
internal sealed class CsvWriter(TextWriter output, string[] header) : TableWriter
{
    private static readonly SearchValues<char> NeedsQuotes = SearchValues.Create(",\"\n\r");

    private bool hasBegun;

    public override Action Format(CellTexts? cells, double[] answers)
    {
        (StringBuilder text, int added) = (new(), header.Length - cells!.Width);
        for (int row = 0; row < cells.RowCount; row++)
        {
            for (int c = 0; c < cells.Width; c++)
                Append(c > 0 ? text.Append(',') : text, cells[row, c]);
            foreach (double value in answers.AsSpan(row * added, added))
                _ = double.IsNaN(value) ? text.Append(',') : text.Append(CultureInfo.InvariantCulture, $",{value}");
            text.Append('\n');
        }
        return () =>
        {
            Begin();
            output.Write(text);
        };
    }

    /// <summary>Writes the header, unless that has been done.</summary>
    public void Begin()
    {
        if (!hasBegun)
            output.Write(string.Join(',', header.Select(name => Append(new(), name))) + "\n");
        hasBegun = true;
    }

    // Text that a spreadsheet would run as a formula gets an apostrophe in front.
    private static StringBuilder Append(StringBuilder line, ReadOnlySpan<char> cell)
    {
        bool isFormula =
            cell.TrimStart() is ['=' or '+' or '-' or '@', _, ..]
            && !NumberFormat.Plain.TryAmount(cell, out _)
            && cell is not "--";
        ReadOnlySpan<char> text = isFormula ? $"'{cell}" : cell;
        return text.ContainsAny(NeedsQuotes)
            ? line.Append('"').Append(text.ToString().Replace("\"", "\"\"")).Append('"')
            : line.Append(text);
    }
}
