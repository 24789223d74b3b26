using System.Globalization;
using System.Runtime.CompilerServices;

namespace Iklpd.Cli;

/// <summary>The text of one cell or option value.</summary>
internal static class Cell
{
    public static ReadOnlySpan<char> Unquote(ReadOnlySpan<char> cell) =>
        cell.Trim() is ['"', .. var inner, '"'] ? inner.Trim() : cell.Trim();

    /// <summary>Reads a number with a decimal point, in every locale. One that a double cannot hold is refused.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static bool TryNumber(ReadOnlySpan<char> text, out double value)
    {
        if (double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out value))
            return double.IsFinite(value) || !text.ContainsAnyInRange('0', '9');
        value = text is ['-', ..] ? double.NegativeInfinity : double.PositiveInfinity;
        return (text is ['-' or '+', .. var rest] ? rest : text).Equals("inf", StringComparison.OrdinalIgnoreCase);
    }

    /// <summary>Like <see cref="TryNumber"/>, with NaN for a missing value: an empty cell, NA or NaN.</summary>
    public static bool TryValue(ReadOnlySpan<char> text, out double value)
    {
        if (TryNumber(text, out value))
            return true;
        value = double.NaN;
        return text.IsEmpty || text.Equals("NA", StringComparison.OrdinalIgnoreCase);
    }

    public static string Shorten(ReadOnlySpan<char> text) => text.Length > 40 ? $"{text[..40]}..." : text.ToString();
}
