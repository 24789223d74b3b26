using System.Buffers;
using System.Runtime.CompilerServices;
using System.Text;

namespace Iklpd.Cli;

/// <summary>The text of one cell.</summary>
internal static class Cell
{
    private static readonly SearchValues<char> NeedsQuotes = SearchValues.Create(",\"\n\r");

    /// <summary>Without quotes and spaces, for a number.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ReadOnlySpan<char> Bare(ReadOnlySpan<char> cell) => cell.Trim() is ['"', .. var inner, '"'] ? inner.Trim() : cell.Trim();

    /// <summary>The text that a cell stands for.</summary>
    public static ReadOnlySpan<char> Text(ReadOnlySpan<char> cell) =>
        cell.Trim() is ['"', .. var inner, '"'] ? inner.ToString().Replace("\"\"", "\"") : cell.Trim();

    /// <summary>The same, but "" for a missing value.</summary>
    public static string Category(ReadOnlySpan<char> cell) => Text(cell).Trim().ToString() is var text && !IsMissing(text) ? text : "";

    public static bool IsMissing(string text) => text.ToUpperInvariant() is "" or "NA" or "N/A" or "#N/A" or "NULL";

    /// <summary>A column's name, with each run of white space as one space.</summary>
    public static string Name(ReadOnlySpan<char> text) =>
        string.Join(' ', text.Trim('\uFEFF').ToString().Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries));

    public static StringBuilder AppendQuoted(this StringBuilder line, ReadOnlySpan<char> text) =>
        text.ContainsAny(NeedsQuotes) ? line.Append('"').Append(text.ToString().Replace("\"", "\"\"")).Append('"') : line.Append(text);

    /// <summary>Text that a spreadsheet would run as a formula gets an apostrophe in front.</summary>
    public static StringBuilder AppendText(this StringBuilder line, ReadOnlySpan<char> text) =>
        line.AppendQuoted(text.TrimStart() is ['=' or '+' or '-' or '@', _, ..] && !NumberFormat.Plain.TryParse(text, out _) ? $"'{text}" : text);

    public static string Shorten(ReadOnlySpan<char> text) => text.Length > 40 ? $"{text[..40]}..." : text.ToString();
}
