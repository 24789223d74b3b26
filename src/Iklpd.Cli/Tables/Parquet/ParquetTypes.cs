using System.Buffers.Binary;
using System.Numerics;
using Parquet.Meta;

namespace Iklpd.Cli;

/// <summary>
/// The types that are read as the integers or bytes that they are. The library would drop nanoseconds, take on this machine's
/// zone, and refuse long decimals, half-precision numbers and some small integers.
/// </summary>
internal static class ParquetTypes
{
    private const long NanosecondsPerSecond = 1_000_000_000;

    /// <summary>Parquet itself sets no limit.</summary>
    private const int MostDecimalPlaces = 1000;

    public static bool IsReadRaw(SchemaElement type) => IsCoded(type) || type.LogicalType?.INTEGER?.BitWidth < 32
        || type.ConvertedType is ConvertedType.INT_8 or ConvertedType.INT_16 or ConvertedType.UINT_8 or ConvertedType.UINT_16;

    /// <summary>Whether what is read stands for another value.</summary>
    public static bool IsCoded(SchemaElement type) => IsTime(type) || ScaleOf(type) is not null || type.LogicalType?.FLOAT16 is not null;

    public static string Text(SchemaElement type, object raw) => raw switch
    {
        ReadOnlyMemory<byte> bytes when ScaleOf(type) is { } scale => Scaled(new(bytes.Span, isBigEndian: true), scale),
        ReadOnlyMemory<byte> { Length: 2 } bytes => Invariant($"{(float)BinaryPrimitives.ReadHalfLittleEndian(bytes.Span)}"),
        int or long when Convert.ToInt64(raw, null) is var whole => ScaleOf(type) is { } scale ? Scaled(whole, scale) : Time(type, whole),
        _ => Invariant($"{raw}"),
    };

    private static int? ScaleOf(SchemaElement type) => type.LogicalType?.DECIMAL?.Scale ?? (type.ConvertedType == ConvertedType.DECIMAL ? type.Scale ?? 0 : null);

    private static string Scaled(BigInteger whole, int scale)
    {
        if (scale is <= 0 or > MostDecimalPlaces)
            return scale == 0 ? Invariant($"{whole}") : Invariant($"{whole}e{-(long)scale}");
        string digits = Invariant($"{BigInteger.Abs(whole)}").PadLeft(scale + 1, '0');
        return $"{(whole.Sign < 0 ? "-" : "")}{digits[..^scale]}.{digits[^scale..]}";
    }

    private static bool IsTime(SchemaElement type) => IsDate(type) || IsTimeOfDay(type) || type.LogicalType?.TIMESTAMP is not null
        || type.ConvertedType is ConvertedType.TIMESTAMP_MILLIS or ConvertedType.TIMESTAMP_MICROS;

    /// <summary>As ISO 8601; or the integer itself, beyond the years 1 to 9999.</summary>
    private static string Time(SchemaElement type, long count)
    {
        TimeUnit? unit = type.LogicalType?.TIMESTAMP?.Unit ?? type.LogicalType?.TIME?.Unit;
        long perSecond = unit?.NANOS is not null ? NanosecondsPerSecond
            : unit?.MICROS is not null || type.ConvertedType is ConvertedType.TIME_MICROS or ConvertedType.TIMESTAMP_MICROS ? 1_000_000 : 1000;
        long fraction = IsDate(type) ? 0 : (count % perSecond + perSecond) % perSecond;
        long seconds = IsDate(type) ? count * TimeSpan.SecondsPerDay : count / perSecond - (count % perSecond < 0 ? 1 : 0);
        if (seconds < DateTimeOffset.MinValue.ToUnixTimeSeconds() || seconds > DateTimeOffset.MaxValue.ToUnixTimeSeconds())
            return Invariant($"{count}");
        var moment = DateTimeOffset.FromUnixTimeSeconds(seconds);
        string time = Invariant($"{moment:HH:mm:ss}") + Invariant($".{fraction * (NanosecondsPerSecond / perSecond):D9}").TrimEnd('0').TrimEnd('.');
        return IsDate(type) ? Invariant($"{moment:yyyy-MM-dd}")
            : IsTimeOfDay(type) ? time
            : Invariant($"{moment:yyyy-MM-dd} {time}{(type.LogicalType?.TIMESTAMP?.IsAdjustedToUTC ?? true ? "Z" : "")}");
    }

    private static bool IsDate(SchemaElement type) => type.LogicalType?.DATE is not null || type.ConvertedType == ConvertedType.DATE;

    private static bool IsTimeOfDay(SchemaElement type) => type.LogicalType?.TIME is not null || type.ConvertedType is ConvertedType.TIME_MILLIS or ConvertedType.TIME_MICROS;
}
