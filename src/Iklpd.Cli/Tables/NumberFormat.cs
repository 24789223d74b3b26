using System.Buffers;
using System.Globalization;
using System.Runtime.CompilerServices;

namespace Iklpd.Cli;

/// <summary>How a file spells numbers.</summary>
/// <param name="Mark">The decimal mark.</param>
/// <param name="Groups">
/// Whether the other mark, standing once before three digits, is known to separate thousands.
/// </param>
internal sealed record NumberFormat(char Mark, bool Groups)
{
    /// <summary>The minus sign, and the dashes that word processors put in its place.</summary>
    private static readonly SearchValues<char> Dashes = SearchValues.Create("−–‐‑‒—");

    public static NumberFormat Plain { get; } = new('.', false);

    public static NumberFormat Point { get; } = new('.', true);

    public static NumberFormat Comma { get; } = new(',', true);

    public static SearchValues<char> PlainCharacters { get; } = SearchValues.Create("0123456789.+-eE");

    private static ReadOnlySpan<double> PowersOfTen =>
        [1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

    /// <summary>Decides from some cells. Those of the columns in use count first, and the others break a tie.</summary>
    /// <param name="earlier">The mark to take for cells in use that show none.</param>
    /// <returns>Null if the cells in use are ambiguous or contradict each other.</returns>
    public static NumberFormat? Detect(string[] used, string[] others, char delimiter, char? earlier)
    {
        bool HasMark(char mark) => used.Any(cell => cell.Contains(mark) && Point.TryAmount(cell, out _));
        foreach (string[] cells in (string[][])[used, others])
        {
            bool isPoint = cells.Any(cell => Point.AloneReads(cell)),
                isComma = cells.Any(cell => Comma.AloneReads(cell));
            if (cells == used && isPoint && isComma)
                return null;
            if (cells == used && used is not [] && earlier is { } mark && !(mark == '.' ? isComma : isPoint))
                return new(mark, true);
            // Beside commas as delimiters, a list in some other column is no reason to doubt a plain 1.234.
            if (isPoint != isComma && (isPoint || cells == used || delimiter != ',' || HasMark(',')))
                return isPoint ? Point : new(',', cells.Any(cell => cell.Contains('.') && Comma.AloneReads(cell)));
        }
        return delimiter == ';' ? (HasMark('.') ? null : new(',', false)) : (HasMark(',') ? null : Plain);
    }

    /// <summary>A number that a double cannot hold is refused.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool TryParse(ReadOnlySpan<char> text, out double value) =>
        (Mark == '.' && (TryShort(text, out value) || TryInvariant(text, out value)))
        || TryInvariant(Canonical(text), out value);

    /// <summary>Like <see cref="TryParse"/>, but it may be a percentage.</summary>
    public bool TryAmount(ReadOnlySpan<char> text, out double value) =>
        TryParse(text, out value) || TryPercentage(text, out value);

    /// <summary>2.15% is 0.0215, to the same bits.</summary>
    public bool TryPercentage(ReadOnlySpan<char> text, out double value)
    {
        value = 0;
        if (text is not [.. var number, '%'] || !TryParse(number.TrimEnd(), out double hundreds))
            return false;
        value = TryInvariant($"{Canonical(number.TrimEnd())}e-2", out double exact) ? exact : hundreds / 100;
        return true;
    }

    /// <summary>Whether it is a number with this decimal mark, and none with the other.</summary>
    public bool AloneReads(ReadOnlySpan<char> text) =>
        TryAmount(text, out _) && !(Mark == '.' ? Comma : Point).TryAmount(text, out _);

    /// <summary>
    /// The same digits with a decimal point, a plain minus and no separators; empty if the marks cannot be a number's.
    /// </summary>
    public string Canonical(ReadOnlySpan<char> text)
    {
        string cell = string.Create(text.Length, text, (copy, own) => own.ReplaceAny(copy, Dashes, '-'));
        int sign = cell is ['-' or '+', ..] ? 1 : 0,
            end = cell.AsSpan().IndexOfAny(Mark, 'e', 'E') is >= 0 and int place ? place : cell.Length;
        char other = Mark == '.' ? ',' : '.';
        string[] groups = cell[sign..end].Split(other, ' ', '\u00A0', '\u202F', '\u2009', '\'', '’');
        bool isGrouped =
            groups[0] is [not '0', ..] and { Length: <= 3 } && groups.Skip(1).All(group => group.Length == 3);
        bool isCertain = Groups || groups.Length > 2 || !cell.Contains(other) || cell.Contains(Mark);
        return cell.AsSpan(end).Contains(other) || (groups.Length > 1 && !(isGrouped && isCertain))
            ? ""
            : cell[..sign] + string.Concat(groups) + cell[end..].Replace(Mark, '.');
    }

    // Up to 15 digits and a power of ten that small are exact doubles, so their quotient is rounded correctly.
    // For numbers this short, csFastFloat is slower.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool TryShort(ReadOnlySpan<char> text, out double value)
    {
        (int sign, int point, long digits) = (text is ['-', ..] ? 1 : 0, -1, 0);
        value = 0;
        for (int i = sign; i < text.Length; i++)
        {
            if (char.IsAsciiDigit(text[i]))
                digits = 10 * digits + (text[i] - '0');
            else if (text[i] == '.' && point < 0)
                point = i;
            else
                return false;
        }
        if (text.Length - sign - (point < 0 ? 0 : 1) is < 1 or > 15)
            return false;
        value = digits / PowersOfTen[point < 0 ? 0 : text.Length - 1 - point] * (1 - 2 * sign);
        return true;
    }

    private static bool TryInvariant(ReadOnlySpan<char> text, out double value)
    {
        // The runtime's parser overlooks trailing NULs.
        if (double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out value) && text[^1] != '\0')
            return double.IsFinite(value) || !text.ContainsAnyInRange('0', '9');
        value = text is ['-', ..] ? double.NegativeInfinity : double.PositiveInfinity;
        return (text is ['-' or '+', .. var rest] ? rest : text).Equals("inf", StringComparison.OrdinalIgnoreCase);
    }
}
