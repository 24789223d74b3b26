using System.Runtime.CompilerServices;

namespace Iklpd.Cli;

/// <summary>The text of one cell.</summary>
internal static class Cell
{
    // Unicode keeps these three for a program's own use. The first two stand for characters that must not split a row.
    public const char LiteralQuote = '\uFDD0',
        LiteralLineBreak = '\uFDD1';

    /// <summary>
    /// In a workbook's numeric cell, it follows what the sheet shows, if that differs, and comes before the exact
    /// value.
    /// </summary>
    public const char ValueMark = '\uFDD2';

    private const int LongestShown = 40,
        MostListed = 50;

    /// <summary>Without quotes and spaces, for a number.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ReadOnlySpan<char> Bare(ReadOnlySpan<char> cell) =>
        (cell = cell.Trim()) is ['"', .. var inner, '"'] ? inner.Trim() : cell;

    /// <summary>The text that a cell stands for.</summary>
    public static ReadOnlySpan<char> Text(ReadOnlySpan<char> cell)
    {
        ReadOnlySpan<char> text = cell.Trim() is ['"', .. var inner, '"']
            ? (inner.Contains('"') ? inner.ToString().Replace("\"\"", "\"") : inner)
            : cell.Trim();
        if (!text.ContainsAnyInRange(LiteralQuote, ValueMark))
            return text;
        int mark = text.IndexOf(ValueMark);
        return (
            mark < 0 ? text
            : mark == 0 ? text[1..]
            : text[..mark]
        ).ToString().Replace(LiteralQuote, '"').Replace(LiteralLineBreak, '\n');
    }

    /// <summary>A column's name, with each run of white space as one space.</summary>
    public static string Name(ReadOnlySpan<char> text) =>
        string.Join(' ', text.Trim('\uFEFF').ToString().Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries));

    public static bool Has(this string[] header, string name) =>
        header.Contains(Name(name), StringComparer.OrdinalIgnoreCase);

    /// <summary>Whether it is a number in any spelling.</summary>
    public static bool IsNumber(ReadOnlySpan<char> text) =>
        text.Contains(ValueMark)
        || NumberFormat.Point.TryAmount(text, out _)
        || NumberFormat.Comma.TryAmount(text, out _);

    /// <summary>Whether a raw cell is a number or a missing one.</summary>
    public static bool IsValue(string cell) => IsNumber(Bare(cell)) || MissingValues.Usual.Includes(Bare(cell));

    public static string Shorten(ReadOnlySpan<char> text) =>
        text.Length > LongestShown ? $"{text[..LongestShown]}..." : text.ToString();

    /// <summary>For a message.</summary>
    public static string Listed(string[] names) =>
        string.Join(", ", names.Take(MostListed).Select(name => $"'{Shorten(name)}'"))
        + (names.Length > MostListed ? ", ..." : "");
}
