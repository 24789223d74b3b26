using System.Numerics;
using Parquet.Meta;

namespace Iklpd.Cli;

/// <summary>The text of the value that an integer stands for.</summary>
internal delegate string Spelling(BigInteger stored);

/// <summary>
/// The types that are read as the integers or bytes that they are. The library would drop nanoseconds, take on this
/// machine's zone, and refuse long decimals, half-precision numbers and some small integers.
/// </summary>
internal static class ParquetTypes
{
    /// <summary>In nanoseconds.</summary>
    private const long Microsecond = 1000,
        Millisecond = 1_000_000,
        Second = 1_000_000_000,
        Day = 86400 * Second;

    /// <summary>Parquet itself sets no limit.</summary>
    private const int MostDecimalPlaces = 1000;

    public static bool IsReadRaw(SchemaElement type) =>
        SpellingOf(type) is not null
        || type.LogicalType?.INTEGER?.BitWidth < 32
        || type.ConvertedType
            is ConvertedType.INT_8
                or ConvertedType.INT_16
                or ConvertedType.UINT_8
                or ConvertedType.UINT_16;

    /// <summary>Null if what is read is the value itself.</summary>
    public static Spelling? SpellingOf(SchemaElement leaf) =>
        (leaf.LogicalType, leaf.ConvertedType) switch
        {
            ({ FLOAT16: not null }, _) => HalfPrecision,
            ({ DECIMAL.Scale: var scale }, _) => whole => Scaled(whole, scale),
            (_, ConvertedType.DECIMAL) => whole => Scaled(whole, leaf.Scale ?? 0),
            ({ DATE: not null }, _) or (_, ConvertedType.DATE) => Time(Day, "yyyy-MM-dd"),
            ({ TIME: { } time }, _) => Time(Length(time.Unit), "HH:mm:ss"),
            (_, ConvertedType.TIME_MILLIS) => Time(Millisecond, "HH:mm:ss"),
            (_, ConvertedType.TIME_MICROS) => Time(Microsecond, "HH:mm:ss"),
            ({ TIMESTAMP: { } stamp }, _) => Time(Length(stamp.Unit), zone: stamp.IsAdjustedToUTC ? "Z" : ""),
            (_, ConvertedType.TIMESTAMP_MILLIS) => Time(Millisecond, zone: "Z"),
            (_, ConvertedType.TIMESTAMP_MICROS) => Time(Microsecond, zone: "Z"),
            _ => null,
        };

    // Its two bytes lie in the opposite order to a decimal's.
    private static string HalfPrecision(BigInteger bytes) =>
        Invariant($"{(float)BitConverter.ToHalf([(byte)(bytes >> 8 & 0xFF), (byte)(bytes & 0xFF)])}");

    private static string Scaled(BigInteger whole, int scale)
    {
        if (scale is <= 0 or > MostDecimalPlaces)
            return scale == 0 ? Invariant($"{whole}") : Invariant($"{whole}e{-(long)scale}");
        string digits = Invariant($"{BigInteger.Abs(whole)}").PadLeft(scale + 1, '0');
        return $"{(whole.Sign < 0 ? "-" : "")}{digits[..^scale]}.{digits[^scale..]}";
    }

    private static long Length(TimeUnit? unit) =>
        unit?.NANOS is not null ? 1
        : unit?.MICROS is not null ? Microsecond
        : Millisecond;

    /// <summary>A count of units since 1970 as ISO 8601; or the count itself, beyond the years 1 to 9999.</summary>
    private static Spelling Time(long unit, string format = "yyyy-MM-dd HH:mm:ss", string zone = "") =>
        count =>
        {
            BigInteger sinceYearOne = count * unit + (BigInteger)DateTime.UnixEpoch.Ticks * TimeSpan.NanosecondsPerTick;
            BigInteger ticks = sinceYearOne / TimeSpan.NanosecondsPerTick;
            return sinceYearOne < 0 || ticks > DateTime.MaxValue.Ticks
                ? Invariant($"{count}")
                : new DateTime((long)ticks).ToString(format, System.Globalization.CultureInfo.InvariantCulture)
                    + $".{(long)(sinceYearOne % Second):D9}".TrimEnd('0').TrimEnd('.')
                    + zone;
        };
}
