using Parquet.Meta;

namespace Iklpd.Cli;

/// <summary>Parquet's dates and times, which are read as the integers that they are. A DateTime would drop nanoseconds, and take on this machine's zone.</summary>
internal static class ParquetTimes
{
    private const long NanosecondsPerSecond = 1_000_000_000;

    public static bool IsTime(SchemaElement type) => IsDate(type) || IsTimeOfDay(type) || type.LogicalType?.TIMESTAMP is not null
        || type.ConvertedType is ConvertedType.TIMESTAMP_MILLIS or ConvertedType.TIMESTAMP_MICROS;

    /// <summary>As ISO 8601; or the integer itself, beyond the years 1 to 9999.</summary>
    public static string Text(SchemaElement type, long count)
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
