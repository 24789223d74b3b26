using System.Globalization;

namespace Iklpd.Cli;

/// <summary>Shows a cell's number as its format does. Where that would hide a digit, it shows more.</summary>
/// <param name="code">Null for a format that the workbook names by its number alone.</param>
internal sealed class CellFormat(int id, string? code, bool isFrom1904)
{
    /// <summary>The last day of the year 9999.</summary>
    private const double LastDay = 2_957_000;

    /// <summary>The built-in formats that differ by country are given as ISO 8601.</summary>
    private readonly ExcelNumberFormat.NumberFormat format = new(
        code
            ?? id switch
            {
                2 => "0.00",
                9 => "0%",
                10 => "0.00%",
                11 => "0.00E+00",
                15 => "d-mmm-yy",
                17 => "mmm-yy",
                18 => "h:mm AM/PM",
                19 => "h:mm:ss AM/PM",
                20 => "h:mm",
                21 => "h:mm:ss",
                45 => "mm:ss",
                46 => "[h]:mm:ss",
                47 => "mm:ss.0",
                14 or 16 or 22 or (>= 27 and <= 36) or (>= 50 and <= 58) => "yyyy-mm-dd",
                _ => "General",
            }
    );

    private bool IsTime => format.IsDateTimeFormat || format.IsTimeSpanFormat;

    /// <inheritdoc cref="SheetCell.Text"/>
    public string Text(double value) =>
        IsTime && Math.Abs(value) <= LastDay ? Time(value) : Invariant($"{Number(value)}{Cell.ValueMark}{value}");

    private static string Digits(string number) =>
        string.Concat(number.TakeWhile(c => c != 'E').Where(char.IsAsciiDigit)).Trim('0');

    private string Apply(object value) => format.Format(value, CultureInfo.InvariantCulture, isFrom1904).Trim();

    // Empty where the exact value is all that there is to show.
    private string Number(double value)
    {
        if (format.FormatString is "General" or "@" || !format.IsValid || IsTime)
            return "";
        (string shown, string exact) = (Apply(value), Invariant($"{value}"));
        // Commas between thousands would read as decimal ones elsewhere, and a format may also scale by them.
        return NumberFormat.Point.TryParse(shown, out double read)
                ? (read == value ? NumberFormat.Point.Canonical(shown) : "")
            : Digits(shown) == Digits(exact)
            && shown.Any(char.IsAsciiDigit)
            && (value >= 0 || shown.ContainsAny('-', '('))
                ? shown
            : shown.EndsWith('%') && NumberFormat.Plain.TryParse($"{exact}e2", out double hundreds)
                ? Invariant($"{hundreds}%")
            : "";
    }

    // A sheet keeps times to the millisecond. The format must have a letter for each part that is not 0.
    private string Time(double days)
    {
        var span = TimeSpan.FromMilliseconds((long)Math.Round(days * TimeSpan.MillisecondsPerDay));
        bool Shows(int part, char letter) =>
            part == 0 || format.FormatString.Contains(letter, StringComparison.OrdinalIgnoreCase);
        bool showsClock = span.Milliseconds == 0 && Shows(span.Seconds, 's') && Shows(span.Minutes, ':');
        if (format.IsTimeSpanFormat || days < 1)
            return days >= 0 && showsClock && (format.IsTimeSpanFormat || (Shows(span.Hours, 'h') && !Shows(1, 'y')))
                ? Apply(format.IsTimeSpanFormat ? span : DateTime.UnixEpoch + span)
                : Invariant($"{(days < 0 ? "-" : "")}{(long)span.Duration().TotalHours:00}:{span:mm\\:ss\\.FFF}")
                    .TrimEnd('.');
        // Excel counts a 29 February 1900.
        DateTime moment = (isFrom1904 ? new DateTime(1904, 1, 1) : new DateTime(1899, 12, days < 61 ? 31 : 30)) + span;
        return
            showsClock
            && Shows(span.Hours, 'h')
            && Shows(moment.Day - 1, 'd')
            && Shows(moment.Month - 1, 'm')
            && Shows(1, 'y')
            ? Apply(moment)
            : moment.ToString(
                moment == moment.Date ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm:ss.FFF",
                CultureInfo.InvariantCulture
            );
    }
}
