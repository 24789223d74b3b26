using Parquet;
using Parquet.Meta;
using Parquet.Schema;

namespace Iklpd.Cli;

/// <summary>A Parquet file. Only the selected columns of one row group are in memory at a time.</summary>
internal sealed class ParquetTable : Table
{
    private const int BlockRows = 2048, CopiedBytes = 1 << 16;

    private readonly InputFile input;
    private readonly Stream bytes;
    private readonly ParquetReader reader;
    private readonly MissingValues missing;
    private readonly CancellationToken token;
    private readonly DataField[] fields;
    private readonly int[] groupSizes;

    /// <summary>Each column's type as the file declares it.</summary>
    private readonly SchemaElement[] types;

    public ParquetTable(InputFile input, MissingValues missing, CancellationToken token) : base(input)
    {
        (this.input, this.missing, this.token, bytes) = (input, missing, token, new Bounded(input.Bytes));
        (reader, types) = (Open(), Leaves(CopyOfFooter()));
        foreach (SchemaElement leaf in Leaves(reader.Metadata!).Where(ParquetTypes.IsReadRaw))
            (leaf.LogicalType, leaf.ConvertedType) = (null, null);
        fields = Guard(() => reader.Schema.DataFields is { Length: > 0 } all && all.Length == types.Length ? all : throw new InvalidDataException("Its schema is damaged."));
        Header = Guard(() => fields.Select(NameOf).ToArray());
        groupSizes = Guard(() => reader.Metadata!.RowGroups.Select(group => checked((int)(uint)group.NumRows)).ToArray());
        if (groupSizes.Sum(size => (long)size) > MostRows)
            throw new InputException($"{Name}: more than the limit of a billion rows.");
    }

    public override string[] Header { get; }

    public override string Unit => "row";

    protected override (string Place, string Hint) HeaderOrigin => ("it", "");

    public static long StartOf(ColumnMetaData pages) => pages.DictionaryPageOffset > 0 ? Math.Min(pages.DictionaryPageOffset.Value, pages.DataPageOffset) : pages.DataPageOffset;

    public FileMetaData CopyOfFooter() => Open().Metadata!;

    /// <summary>The bytes of one column of a row group, as they are.</summary>
    public void CopyTo(Stream output, ColumnChunk chunk)
    {
        long left = Guard(() => (bytes.Position = StartOf(chunk.MetaData!)) + chunk.MetaData!.TotalCompressedSize <= bytes.Length ? chunk.MetaData.TotalCompressedSize : throw new EndOfStreamException());
        byte[] buffer = new byte[Math.Clamp(left, 0, CopiedBytes)];
        for (int count; left > 0; left -= count)
        {
            token.ThrowIfCancellationRequested();
            count = Guard(() => bytes.ReadAtLeast(buffer.AsSpan(0, (int)Math.Min(left, buffer.Length)), 1));
            output.Write(buffer, 0, count);
        }
    }

    public override IEnumerable<Rows> Read(Selection selection, int threads) => Ordered.Select(Blocks(selection), threads, block =>
    {
        (Dictionary<int, ParquetColumn> columns, int[] rows, int before) = block;
        CellTexts? cells = selection.WithCells ? new(Header.Length) : null;
        foreach (int row in cells is null ? [] : rows)
        {
            for (int c = 0; c < Header.Length; c++)
                cells!.Add(columns[c].Text(row));
        }
        return new Rows(
            [.. selection.Numbers.Select(c => Array.ConvertAll(rows, row => Number(columns[c], row, before + row + 1, c)))],
            [.. selection.Categories.Select(c => Array.ConvertAll(rows, row => missing.Category(columns[c].Text(row))))],
            Array.ConvertAll(rows, row => before + row + 1),
            cells);
    });

    // A list's path ends in two names that only say so.
    private static string NameOf(DataField field) =>
        Cell.Name(string.Join('.', field.Path.ToList() is [_, .., "list", _] path && field.MaxRepetitionLevel > 0 ? path[..^2] : field.Path.ToList()));

    private static SchemaElement[] Leaves(FileMetaData footer) => [.. footer.Schema.Skip(1).Where(element => element.NumChildren is null or 0)];

    private ParquetColumn Column(int group, int column) => Guard(() =>
    {
        token.ThrowIfCancellationRequested();
        ColumnMetaData pages = reader.Metadata!.RowGroups[group].Columns[column].MetaData!;
        // The library would read the first as false, and the second, as Hadoop frames it, as zeros.
        string? misread = pages.Type == Parquet.Meta.Type.BOOLEAN && !pages.Encodings.Contains(Encoding.PLAIN)
            ? "truth values in version 2 pages are not read; write the output as .parquet, which copies them"
            : pages.Codec == CompressionCodec.LZ4 ? "the old LZ4 codec is not read; save it with snappy or zstd" : null;
        if (misread is not null)
            throw new InputException($"{Name}, column '{Header[column]}': {misread}.");
        using ParquetRowGroupReader rows = reader.OpenRowGroupReader(group);
        var raw = rows.ReadRawColumnDataBaseAsync(fields[column]).AsTask().GetAwaiter().GetResult();
        var read = new ParquetColumn(raw, fields[column], types[column]);
        return read.RowCount == groupSizes[group] ? read : throw new InvalidDataException("Its columns differ in length.");
    });

    private IEnumerable<(Dictionary<int, ParquetColumn> Columns, int[] Rows, int Before)> Blocks(Selection selection)
    {
        int[] needed = [.. selection.WithCells ? Enumerable.Range(0, Header.Length) : selection.Numbers.Union(selection.Categories)];
        for (int group = 0, before = 0; group < groupSizes.Length; before += groupSizes[group++])
        {
            Dictionary<int, ParquetColumn> columns = groupSizes[group] == 0 ? [] : needed.ToDictionary(c => c, c => Column(group, c));
            foreach (int[] rows in Enumerable.Range(0, groupSizes[group]).Chunk(BlockRows))
            {
                token.ThrowIfCancellationRequested();
                yield return (columns, rows, before);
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
