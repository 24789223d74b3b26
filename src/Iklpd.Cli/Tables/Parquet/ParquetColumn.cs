using System.Globalization;
using Parquet;
using Parquet.Data;
using Parquet.Meta;
using Parquet.Schema;

namespace Iklpd.Cli;

/// <summary>One column of one row group.</summary>
internal abstract class ParquetColumn
{
    public abstract int RowCount { get; }

    /// <param name="type">As the file declares it.</param>
    public static ParquetColumn Read(ParquetRowGroupReader group, DataField field, SchemaElement type)
    {
        // Not disposed, as its strings lie in its buffers.
        RawColumnData raw = group.ReadRawColumnDataBaseAsync(field).AsTask().GetAwaiter().GetResult();
        return (ParquetColumn)Activator.CreateInstance(typeof(Of<>).MakeGenericType(raw.GetType().GenericTypeArguments), raw, field, type)!;
    }

    /// <summary>NaN for a null. False if only its text can tell.</summary>
    public abstract bool TryNumber(int row, out double value);

    /// <summary>Empty for a null. A list is in brackets.</summary>
    public abstract string Text(int row);

    private sealed class Of<T> : ParquetColumn where T : struct
    {
        /// <summary>Those that are not null. Each entry has its place among them, or -1; in a list, a row has several entries.</summary>
        private readonly T[] values;
        private readonly int[] places;
        private readonly int[]? definitions, rowStarts;
        private readonly SchemaElement type;
        private readonly bool isCoded;
        private readonly int elementLevel;

        public Of(RawColumnData<T> raw, DataField field, SchemaElement type)
        {
            (this.type, isCoded, elementLevel) = (type, ParquetTypes.IsCoded(type), field.MaxDefinitionLevel - (type.RepetitionType == FieldRepetitionType.OPTIONAL ? 1 : 0));
            definitions = field.MaxDefinitionLevel > 0 ? raw.DefinitionLevels.ToArray() : null;
            int[]? repetitions = field.MaxRepetitionLevel > 0 ? raw.RepetitionLevels.ToArray() : null;
            places = new int[definitions?.Length ?? raw.Values.Length];
            int count = 0;
            for (int i = 0; i < places.Length; i++)
                places[i] = definitions is null || definitions[i] == field.MaxDefinitionLevel ? count++ : -1;
            values = raw.Values[..count].ToArray();
            rowStarts = repetitions is null ? null : [.. Enumerable.Range(0, places.Length).Where(i => repetitions[i] == 0), places.Length];
        }

        public override int RowCount => rowStarts?.Length - 1 ?? places.Length;

        public override bool TryNumber(int row, out double value)
        {
            value = double.NaN;
            if (rowStarts is not null || places[row] < 0)
                return rowStarts is null;
            T cell = values[places[row]];
            if (isCoded || cell is bool or DateTime or not IConvertible)
                return false;
            value = cell is double exact ? exact : Convert.ToDouble(cell, CultureInfo.InvariantCulture);
            return true;
        }

        public override string Text(int row) => rowStarts is null ? Entry(row)
            : definitions![rowStarts[row]] < elementLevel ? (definitions[rowStarts[row]] == elementLevel - 1 ? "[]" : "")
            : $"[{string.Join(", ", Enumerable.Range(rowStarts[row], rowStarts[row + 1] - rowStarts[row]).Select(i => places[i] < 0 ? "null" : Entry(i)))}]";

        private string Entry(int i) => places[i] < 0 ? "" : values[places[i]] switch
        {
            var value when isCoded => ParquetTypes.Text(type, value),
            DateTime moment => CellFormat.Iso(moment),
            bool truth => truth ? "TRUE" : "FALSE",
            ReadOnlyMemory<byte> bytes => System.Text.Unicode.Utf8.IsValid(bytes.Span) ? System.Text.Encoding.UTF8.GetString(bytes.Span) : $"0x{Convert.ToHexString(bytes.Span)}",
            var value => Invariant($"{value}"),
        };
    }
}
