using System.Buffers;
using System.Globalization;
using System.Text;

namespace Iklpd.Cli;

/// <summary>Commas and decimal points.</summary>
internal static class CsvWriter
{
    private static readonly SearchValues<char> NeedsQuotes = SearchValues.Create(",\"\n\r");

    public static void Write(TextWriter output, string[] header, string[] added, Action<BlockWriter> fill)
    {
        // The header waits for the first rows, so that a fault in those leaves no output.
        string waiting = string.Join(',', header.Concat(added).Select(name => Append(new(), name))) + "\n";
        fill(
            (cells, answers) =>
            {
                var text = new StringBuilder();
                for (int row = 0; row < cells.RowCount; row++)
                {
                    for (int c = 0; c < header.Length; c++)
                        Append(c > 0 ? text.Append(',') : text, cells[row, c]);
                    foreach (double value in answers.AsSpan(row * added.Length, added.Length))
                        _ = double.IsNaN(value)
                            ? text.Append(',')
                            : text.Append(CultureInfo.InvariantCulture, $",{value}");
                    text.Append('\n');
                }
                return () =>
                {
                    output.Write(Interlocked.Exchange(ref waiting, ""));
                    output.Write(text);
                };
            }
        );
        output.Write(waiting);
    }

    /// <summary>A matrix whose rows and columns have the same names.</summary>
    public static void WriteSquare(TextWriter output, string[] names, double[][] values)
    {
        string[] cells = [.. names.Select(name => Append(new(), name).ToString())];
        output.Write($"column,{string.Join(',', cells)}\n");
        foreach ((string name, double[] row) in cells.Zip(values))
            output.Write(
                $"{name},{string.Join(',', row.Select(value => double.IsNaN(value) ? "" : Invariant($"{value}")))}\n"
            );
    }

    // Text that a spreadsheet would run as a formula gets an apostrophe in front. A sign begins one only with a sum, a
    // call or a link after it, and not in a genotype such as -/- or -/AT.
    private static StringBuilder Append(StringBuilder line, ReadOnlySpan<char> cell)
    {
        bool isFormula = cell.TrimStart() switch
        {
            ['=' or '@', _, ..] => true,
            ['+' or '-', .. var rest] => rest.ContainsAny("0123456789(|!")
                && !NumberFormat.Plain.TryAmount(cell, out _),
            _ => false,
        };
        ReadOnlySpan<char> text = isFormula ? $"'{cell}" : cell;
        return text.ContainsAny(NeedsQuotes)
            ? line.Append('"').Append(text.ToString().Replace("\"", "\"\"")).Append('"')
            : line.Append(text);
    }
}
