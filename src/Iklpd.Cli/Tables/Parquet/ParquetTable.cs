using Parquet;
using Parquet.Meta;
using Parquet.Schema;

namespace Iklpd.Cli;

/// <summary>A Parquet file. Only the selected columns of one row group are in memory at a time.</summary>
internal sealed class ParquetTable : Table
{
    private const int BlockRows = 2048,
        CopiedBytes = 1 << 16;

    private readonly InputFile input;
    private readonly Stream bytes;
    private readonly ParquetReader reader;
    private readonly MissingValues missing;
    private readonly CancellationToken token;
    private readonly DataField[] fields;
    private readonly List<int> groupSizes;

    /// <summary>Each column's type as the file declares it.</summary>
    private readonly SchemaElement[] types;

    public ParquetTable(InputFile input, MissingValues missing, CancellationToken token)
        : base(input)
    {
        (this.input, this.missing, this.token, bytes) = (input, missing, token, new Bounded(input.Bytes));
        (reader, types) = (Open(), Leaves(CopyOfFooter()));
        foreach (SchemaElement leaf in Leaves(reader.Metadata!).Where(ParquetTypes.IsReadRaw))
            (leaf.LogicalType, leaf.ConvertedType) = (null, null);
        fields = Guard(() =>
            reader.Schema.DataFields is [_, ..] all && all.Length == types.Length
                ? all
                : throw new InvalidDataException("Its schema is damaged.")
        );
        Header = Guard(() => Array.ConvertAll(fields, NameOf));
        groupSizes = Guard(() => reader.Metadata!.RowGroups.ConvertAll(group => checked((int)(uint)group.NumRows)));
        if (groupSizes.Sum(size => (long)size) > MostRows)
            throw new InputException($"{Name}: more than the limit of a billion rows.");
    }

    public override string[] Header { get; }

    public override string Unit => "row";

    protected override (string Place, string Hint) HeaderOrigin => ("it", "");

    public static long StartOf(ColumnMetaData pages) =>
        Math.Min(pages.DictionaryPageOffset is > 0 and long first ? first : long.MaxValue, pages.DataPageOffset);

    public FileMetaData CopyOfFooter() => Open().Metadata!;

    /// <summary>The bytes of one column of a row group, as they are.</summary>
    public void CopyTo(Stream output, ColumnChunk chunk)
    {
        long at = Guard(() => bytes.Position = StartOf(chunk.MetaData!));
        for (long left = chunk.MetaData!.TotalCompressedSize; left > 0; at += CopiedBytes, left -= CopiedBytes)
        {
            token.ThrowIfCancellationRequested();
            output.Write(Guard(() => bytes.BytesAt(at, (int)Math.Min(left, CopiedBytes))));
        }
    }

    public override IEnumerable<Rows> Read(Selection selection, int threads) =>
        Ordered.Select(Blocks(selection), threads, block => Read(selection, block.Columns, block.Rows, block.First));

    // A list's path ends in two names that only say so.
    private static string NameOf(DataField field)
    {
        List<string> path = field.Path.ToList();
        return Cell.Name(
            string.Join('.', path is [_, .., "list", _] && field.MaxRepetitionLevel > 0 ? path[..^2] : path)
        );
    }

    private static SchemaElement[] Leaves(FileMetaData footer) =>
        [.. footer.Schema.Skip(1).Where(element => element.NumChildren is null or 0)];

    private Rows Read(Selection selection, Dictionary<int, ParquetColumn> columns, int[] rows, int first)
    {
        CellTexts? cells = selection.WithCells ? new(Header.Length) : null;
        foreach (int row in cells is null ? [] : rows)
        {
            for (int c = 0; c < Header.Length; c++)
                cells!.Add(columns[c].Text(row));
        }
        T[] Each<T>(Converter<int, T> read) => Array.ConvertAll(rows, read);
        return new(
            [.. selection.Numbers.Select(c => Each(row => Number(columns[c], row, first + row, c)))],
            [.. selection.Categories.Select(c => Each(row => missing.Category(columns[c].Text(row))))],
            Each(row => first + row),
            cells
        );
    }

    private ParquetColumn Column(int group, int column) =>
        Guard(() =>
        {
            token.ThrowIfCancellationRequested();
            ColumnMetaData pages = reader.Metadata!.RowGroups[group].Columns[column].MetaData!;
            // The library would read the first as false, and the second, as Hadoop frames it, as zeros.
            string? misread =
                pages.Type == Parquet.Meta.Type.BOOLEAN && !pages.Encodings.Contains(Encoding.PLAIN)
                    ? "truth values in version 2 pages are not read; write the output as .parquet, which copies them"
                : pages.Codec == CompressionCodec.LZ4 ? "the old LZ4 codec is not read; save it with snappy or zstd"
                : null;
            if (misread is not null)
                throw new InputException($"{Name}, column '{Header[column]}': {misread}.");
            using ParquetRowGroupReader rows = reader.OpenRowGroupReader(group);
            var raw = rows.ReadRawColumnDataBaseAsync(fields[column]).AsTask().GetAwaiter().GetResult();
            var read = new ParquetColumn(raw, fields[column], types[column]);
            return read.RowCount == groupSizes[group]
                ? read
                : throw new InvalidDataException("Its columns are uneven.");
        });

    private IEnumerable<(Dictionary<int, ParquetColumn> Columns, int[] Rows, int First)> Blocks(Selection selection)
    {
        int[] needed = selection.WithCells
            ? ColumnsWhere(_ => true)
            : [.. selection.Numbers.Union(selection.Categories)];
        for (int group = 0, first = 1; group < groupSizes.Count; first += groupSizes[group++])
        {
            var columns = groupSizes[group] == 0 ? [] : needed.ToDictionary(c => c, c => Column(group, c));
            foreach (int[] rows in Enumerable.Range(0, groupSizes[group]).Chunk(BlockRows))
            {
                token.ThrowIfCancellationRequested();
                yield return (columns, rows, first);
            }
        }
    }

    private double Number(ParquetColumn column, int row, int place, int c)
    {
        if (column.Number(row) is { } stored)
            return missing.Decode(stored);
        string text = column.Text(row).Trim();
        return missing.Includes(text) ? double.NaN
            : NumberFormat.Plain.TryParse(text, out double value) ? missing.Decode(value)
            : throw Fault(place, Header[c], $"'{Cell.Shorten(text)}' is not a number");
    }

    private ParquetReader Open() => Guard(() => ParquetReader.CreateAsync(bytes).GetAwaiter().GetResult());

    private T Guard<T>(Func<T> read) => input.Decode("Parquet file", read);
}
