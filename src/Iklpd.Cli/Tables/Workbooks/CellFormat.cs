using System.Globalization;

namespace Iklpd.Cli;

/// <summary>Shows a cell's number as its format does. Where that would hide a digit, it shows more.</summary>
internal sealed class CellFormat(string code, bool isFrom1904)
{
    /// <summary>
    /// The formats that a workbook names by number alone. Those that differ by country are given as ISO 8601.
    /// </summary>
    private static readonly Dictionary<int, string> BuiltIn = new()
    {
        [1] = "0",
        [2] = "0.00",
        [9] = "0%",
        [10] = "0.00%",
        [11] = "0.00E+00",
        [15] = "d-mmm-yy",
        [17] = "mmm-yy",
        [18] = "h:mm AM/PM",
        [19] = "h:mm:ss AM/PM",
        [20] = "h:mm",
        [21] = "h:mm:ss",
        [45] = "mm:ss",
        [46] = "[h]:mm:ss",
        [47] = "mm:ss.0",
    };

    /// <summary>The last day of the year 9999.</summary>
    private const double LastDay = 2_957_000;

    private readonly ExcelNumberFormat.NumberFormat format = new(code);

    public static string CodeOf(int number) =>
        BuiltIn.GetValueOrDefault(
            number,
            number is 14 or 16 or 22 or (>= 27 and <= 36) or (>= 50 and <= 58) ? "yyyy-mm-dd" : "General"
        );

    public static string Iso(DateTime time) =>
        time.ToString(
            time.TimeOfDay == default ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm:ss.FFFFFFF",
            CultureInfo.InvariantCulture
        );

    public SheetCell Cell(int row, int column, double value) =>
        (format.IsDateTimeFormat || format.IsTimeSpanFormat) && Math.Abs(value) <= LastDay
            ? new(row, column, Time(value))
            : new(row, column, Number(value), value);

    private static string Digits(string number) =>
        string.Concat(number.TakeWhile(c => c != 'E').Where(char.IsAsciiDigit)).Trim('0');

    private string Apply(object value) => format.Format(value, CultureInfo.InvariantCulture, isFrom1904).Trim();

    private string Number(double value)
    {
        string exact = Invariant($"{value}");
        if (code is "General" or "@" || !format.IsValid || format.IsDateTimeFormat || format.IsTimeSpanFormat)
            return exact;
        string shown = Apply(value);
        // Commas between thousands would read as decimal ones elsewhere, and a format may also scale by them.
        if (NumberFormat.Point.TryParse(shown, out double read))
            return read == value ? NumberFormat.Point.Canonical(shown) : exact;
        if (
            Digits(shown) == Digits(exact)
            && shown.Any(char.IsAsciiDigit)
            && (value >= 0 || shown.AsSpan().ContainsAny('-', '('))
        )
            return shown;
        return shown.EndsWith('%') && NumberFormat.Plain.TryParse($"{exact}e2", out double hundreds)
            ? Invariant($"{hundreds}%")
            : exact;
    }

    // A sheet keeps times to the millisecond. A part of one is shown if changing it changes the text.
    private string Time(double days)
    {
        var span = TimeSpan.FromMilliseconds((long)Math.Round(days * TimeSpan.MillisecondsPerDay));
        if (format.IsTimeSpanFormat || days < 1)
        {
            string full =
                Invariant($"{(days < 0 ? "-" : "")}{(long)span.Duration().TotalHours:00}:")
                + Invariant($"{span:mm\\:ss}{(span.Milliseconds == 0 ? "" : $".{span:fff}")}");
            string Shown(TimeSpan time) => Apply(format.IsTimeSpanFormat ? time : DateTime.UnixEpoch + time);
            bool HidesOfSpan(long part) => part != 0 && Shown(span - TimeSpan.FromTicks(part)) == Shown(span);
            return
                days < 0
                || span.Milliseconds != 0
                || code.Contains('y', StringComparison.OrdinalIgnoreCase)
                || Parts(span).Any(HidesOfSpan)
                ? full
                : Shown(span);
        }
        // Excel counts a 29 February 1900.
        DateTime moment = (isFrom1904 ? new DateTime(1904, 1, 1) : new DateTime(1899, 12, days < 61 ? 31 : 30)) + span;
        bool Hides(long part) => part != 0 && Apply(moment.AddTicks(-part)) == Apply(moment);
        // After 28 years the days of the week recur.
        long[] ofDate =
        [
            (moment.Day - 1) * TimeSpan.TicksPerDay,
            (moment - moment.AddMonths(1 - moment.Month)).Ticks,
            (moment - moment.AddYears(-28)).Ticks,
        ];
        return span.Milliseconds != 0 || Parts(moment.TimeOfDay).Concat(ofDate).Any(Hides)
            ? Iso(moment)
            : Apply(moment);
    }

    private static long[] Parts(TimeSpan time) =>
        [
            time.Seconds * TimeSpan.TicksPerSecond,
            time.Minutes * TimeSpan.TicksPerMinute,
            time.Hours * TimeSpan.TicksPerHour,
        ];
}
