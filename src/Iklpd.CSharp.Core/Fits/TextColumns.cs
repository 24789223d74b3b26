namespace Iklpd.CSharp;

/// <summary>The library's tables of plain text, for the tool's own.</summary>
internal static class TextColumns
{
    public static string[] Padded(string name, IEnumerable<string> cells) => Iklpd.TextColumns.padded(name, cells);

    public static string[] Distinguishable(string name, double[] values, int digits) =>
        Iklpd.TextColumns.distinguishable(digits, name, values);

    public static string[] Lines(params string[][] columns) => Iklpd.TextColumns.lines(columns);
}
