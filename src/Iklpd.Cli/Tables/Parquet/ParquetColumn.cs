using System.Text.Unicode;
using Parquet.Data;
using Parquet.Meta;
using DataField = Parquet.Schema.DataField;

namespace Iklpd.Cli;

/// <summary>One column of one row group.</summary>
internal sealed class ParquetColumn
{
    /// <summary>Those that are not null.</summary>
    private readonly Array values;

    /// <summary>For each entry, its place among the values, or -1. In a list, a row has several entries.</summary>
    private readonly int[] places;
    private readonly int[]? definitions,
        rowStarts;
    private readonly Spelling? spelling;
    private readonly int elementLevel;

    /// <param name="raw">Not to be disposed, as its strings lie in its buffers.</param>
    /// <param name="type">As the file declares it.</param>
    public ParquetColumn(RawColumnData raw, DataField field, SchemaElement type)
    {
        values = (Array)
            typeof(ParquetColumn)
                .GetMethod(nameof(ValuesOf))!
                .MakeGenericMethod(raw.GetType().GenericTypeArguments)
                .Invoke(null, [raw])!;
        spelling = ParquetTypes.SpellingOf(type);
        elementLevel = field.MaxDefinitionLevel - (type.RepetitionType == FieldRepetitionType.OPTIONAL ? 1 : 0);
        definitions = field.MaxDefinitionLevel > 0 ? raw.DefinitionLevels.ToArray() : null;
        places = new int[definitions?.Length ?? values.Length];
        for (int i = 0, count = 0; i < places.Length; i++)
            places[i] = definitions is null || definitions[i] == field.MaxDefinitionLevel ? count++ : -1;
        if (places.Length > values.Length && places.Max() >= values.Length)
            throw new InvalidDataException("It lacks values.");
        if (field.MaxRepetitionLevel > 0)
            rowStarts = [.. Enumerable.Range(0, places.Length).Where(i => raw.RepetitionLevels[i] == 0), places.Length];
    }

    public int RowCount => rowStarts?.Length - 1 ?? places.Length;

    public static Array ValuesOf<T>(RawColumnData<T> raw)
        where T : struct => raw.Values.ToArray();

    /// <summary>Null if only its text can tell. A pattern would take unsigned integers for signed ones.</summary>
    public double? Number(int row) =>
        values switch
        {
            _ when rowStarts is not null || spelling is not null || places[row] < 0 => null,
            double[] reals => reals[places[row]],
            float[] singles => singles[places[row]],
            _ when values.GetType() == typeof(long[]) => ((long[])values)[places[row]],
            _ when values.GetType() == typeof(int[]) => ((int[])values)[places[row]],
            _ => null,
        };

    /// <summary>Empty for a null. A list is in brackets.</summary>
    public string Text(int row)
    {
        if (rowStarts is null)
            return Entry(places[row]) ?? "";
        int level = definitions![rowStarts[row]];
        IEnumerable<string> items = places[rowStarts[row]..rowStarts[row + 1]].Select(place => Entry(place) ?? "null");
        return level >= elementLevel ? $"[{string.Join(", ", items)}]"
            : level == elementLevel - 1 ? "[]"
            : "";
    }

    private string? Entry(int place) =>
        place < 0
            ? null
            : values.GetValue(place) switch
            {
                ReadOnlyMemory<byte> bytes => spelling?.Invoke(new(bytes.Span, isBigEndian: true))
                    ?? (
                        Utf8.IsValid(bytes.Span)
                            ? System.Text.Encoding.UTF8.GetString(bytes.Span)
                            : $"0x{Convert.ToHexString(bytes.Span)}"
                    ),
                var whole and (int or long) when spelling is not null => spelling(Convert.ToInt64(whole, null)),
                DateTime moment => CellFormat.Iso(moment),
                bool truth => truth ? "TRUE" : "FALSE",
                var value => Invariant($"{value}"),
            };
}
