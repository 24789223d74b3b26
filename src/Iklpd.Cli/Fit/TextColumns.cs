using System.Globalization;

namespace Iklpd.Cli;

/// <summary>Tables for a terminal, column by column.</summary>
internal static class TextColumns
{
    public const int UsualDigits = 6;

    private const int LongestName = 16;

    /// <summary>A name and its cells, aligned on the right.</summary>
    public static string[] Padded(string name, IEnumerable<string> cells)
    {
        string[] column = [name.Length > LongestName ? $"{name[..(LongestName - 3)]}..." : name, .. cells];
        int width = column.Max(cell => cell.Length) + 2;
        return Array.ConvertAll(column, cell => cell.PadLeft(width));
    }

    public static string[] Numbers(string name, IEnumerable<double> values, int digits = UsualDigits) => Padded(name, values.Select(value => Number(value, digits)));

    /// <summary>With more digits when the values share their leading ones.</summary>
    public static string[] Distinguishable(string name, double[] values, int least = UsualDigits)
    {
        double[] finite = [.. values.Where(double.IsFinite).DefaultIfEmpty()];
        double spread = finite.Max() - finite.Min(), size = finite.Max(Math.Abs);
        return Numbers(name, values, spread > 0 ? Math.Clamp(least + (int)Math.Log10(size / spread), least, 17) : UsualDigits);
    }

    public static void Print(TextWriter output, params string[][] columns)
    {
        for (int row = 0; row < columns[0].Length; row++)
            output.WriteLine(string.Concat(columns.Select(column => column[row])));
    }

    private static string Number(double value, int digits) =>
        double.IsNaN(value) ? "" : double.IsInfinity(value) ? (value > 0 ? "inf" : "-inf") : value.ToString($"G{digits}", CultureInfo.InvariantCulture);
}
