using System.Globalization;
using System.Text;
using Apache.Arrow;
using Apache.Arrow.Types;

namespace Iklpd.Cli;

/// <summary>Rows of a Parquet file as text. Each field of a struct is a column, and a list is in brackets.</summary>
internal sealed class ArrowCells(RecordBatch batch) : Cells
{
    private const long NanosecondsPerSecond = 1_000_000_000;

    private readonly Leaf[] leaves = [.. batch.Arrays.SelectMany(Leaves)];

    public RecordBatch Batch => batch;

    public override int RowCount => batch.Length;

    public override ReadOnlySpan<char> this[int row, int column] => leaves[column].Text(row);

    /// <summary>Null if only its text can tell.</summary>
    public double? Number(int row, int column) =>
        leaves[column].Array switch
        {
            DoubleArray values => values.GetValue(row),
            FloatArray values => values.GetValue(row),
            Int64Array values => values.GetValue(row),
            Int32Array values => values.GetValue(row),
            BooleanArray truths => truths.GetValue(row) is { } truth ? (truth ? 1 : 0) : null,
            _ => null,
        };

    private static IEnumerable<Leaf> Leaves(IArrowArray array)
    {
        IEnumerable<Leaf> Lists(IArrowArray values, Func<int, long> start)
        {
            IEnumerable<string> Items(Leaf leaf, int row) =>
                Enumerable
                    .Range((int)start(row), (int)(start(row + 1) - start(row)))
                    .Select(at => leaf.Text(at) ?? "null");
            return Leaves(values)
                .Select(leaf => new Leaf(array, row =>
                    array.IsNull(row) ? null : $"[{string.Join(", ", Items(leaf, row))}]"
                ));
        }
        return array switch
        {
            StructArray fields => fields.Fields.SelectMany(Leaves),
            ListArray list => Lists(list.Values, row => list.ValueOffsets[row]),
            LargeListArray list => Lists(list.Values, row => list.ValueOffsets[row]),
            FixedSizeListArray { Data.DataType: FixedSizeListType type } list => Lists(list.Values, row =>
                row * type.ListSize
            ),
            _ => [new(array, row => Text(array, row))],
        };
    }

    private static string? Text(IArrowArray array, int row) =>
        array switch
        {
            _ when array.IsNull(row) => null,
            IReadOnlyList<string> texts => texts[row],
            DictionaryArray coded => Text(
                coded.Dictionary,
                int.Parse(Text(coded.Indices, row)!, CultureInfo.InvariantCulture)
            ),
            BooleanArray truths => truths.GetValue(row) == true ? "TRUE" : "FALSE",
            Date32Array days => Time(days.Values[row] * 86400L, TimeUnit.Second, "yyyy-MM-dd"),
            Time32Array { Data.DataType: TimeType type } times => Time(times.Values[row], type.Unit, "HH:mm:ss"),
            Time64Array { Data.DataType: TimeType type } times => Time(times.Values[row], type.Unit, "HH:mm:ss"),
            TimestampArray { Data.DataType: TimestampType type } moments => Time(
                moments.Values[row],
                type.Unit,
                "yyyy-MM-dd HH:mm:ss"
            ) + (type.IsTimeZoneAware ? "Z" : ""),
            Decimal128Array decimals => decimals.GetString(row),

            IReadOnlyList<decimal?> values => Invariant($"{values[row]}"),
            IReadOnlyList<double?> values => Invariant($"{values[row]}"),
            IReadOnlyList<float?> values => Invariant($"{values[row]}"),
            IReadOnlyList<Half?> values => Invariant($"{(float?)values[row]}"),
            IReadOnlyList<byte[]> blobs => Text(blobs[row]),

            // What is left is stored as an integer.
            { Data: { DataType: FixedWidthType { BitWidth: var bits } type } data } => new System.Numerics.BigInteger(
                data.Buffers[1].Span.Slice((data.Offset + row) * (bits / 8), bits / 8),
                isUnsigned: type is IntegerType { IsSigned: false }
            ).ToString(CultureInfo.InvariantCulture),
            _ => throw new InputException($"Parquet columns of the type {array.Data.DataType.Name} are not read."),
        };

    // Old writers do not mark their strings as such.
    private static string Text(ReadOnlySpan<byte> bytes) =>
        System.Text.Unicode.Utf8.IsValid(bytes) ? Encoding.UTF8.GetString(bytes) : $"0x{Convert.ToHexString(bytes)}";

    // A count of units since 1970 as ISO 8601, to the nanosecond; or the count itself, beyond the years 1 to 9999.
    private static string Time(long count, TimeUnit unit, string format)
    {
        Int128 nanoseconds =
                (Int128)count * (long)Math.Pow(1000, TimeUnit.Nanosecond - unit)
                + (Int128)DateTime.UnixEpoch.Ticks * TimeSpan.NanosecondsPerTick,
            ticks = nanoseconds / TimeSpan.NanosecondsPerTick;
        return nanoseconds < 0 || ticks > DateTime.MaxValue.Ticks
            ? Invariant($"{count}")
            : new DateTime((long)ticks).ToString(format, CultureInfo.InvariantCulture)
                + $".{nanoseconds % NanosecondsPerSecond:D9}".TrimEnd('0').TrimEnd('.');
    }

    private sealed record Leaf(IArrowArray Array, Func<int, string?> Text);
}
