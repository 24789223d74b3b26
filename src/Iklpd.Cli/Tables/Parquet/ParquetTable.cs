using Apache.Arrow;
using ParquetSharp;
using ParquetSharp.Arrow;
using Array = System.Array;

namespace Iklpd.Cli;

/// <summary>A Parquet file. Only the selected columns of one row group are in memory at a time.</summary>
internal sealed class ParquetTable : Table
{
    public const string Kind = "Parquet file";

    private const int BlockRows = 4096;

    private readonly MissingValues missing;
    private readonly FileReader reader;

    public ParquetTable(InputFile input, MissingValues missing)
        : base(input)
    {
        using var pages = ReaderProperties.GetDefaultReaderProperties();
        using var batches = ArrowReaderProperties.GetDefault();
        pages.EnablePageChecksumVerification();
        // Read ahead, the whole file would stay in memory.
        (batches.BatchSize, batches.PreBuffer) = (BlockRows, false);
        // Spark's own unit. Nanoseconds overflow before the year 1678 and after 2261.
        batches.CoerceInt96TimestampUnit = Apache.Arrow.Types.TimeUnit.Microsecond;
        // The library would put its own words on a stream that fails.
        _ = input.Bytes.Length;
        (this.missing, reader) = (missing, new(input.Bytes, pages, batches, leaveOpen: true));
        using ParquetFileReader file = reader.ParquetReader;
        if (file.FileMetaData.NumRows > MostRows)
            throw input.Fault("more than the limit of a billion rows");
        Header =
        [
            .. Enumerable
                .Range(0, file.FileMetaData.NumColumns)
                .Select(c => NameOf(file.FileMetaData.Schema.Column(c))),
        ];
        Schema = reader.Schema;
    }

    public override string[] Header { get; }

    public Schema Schema { get; }

    public override string Unit => "row";

    public override IEnumerable<Rows> Read(Selection selection, int threads)
    {
        int[] needed = selection.WithCells
            ? ColumnsWhere(_ => true)
            : [.. selection.Numbers.Union(selection.Categories).Order()];
        Rows Read((RecordBatch Batch, int First) block)
        {
            var cells = new ArrowCells(block.Batch);
            int[] lines = [.. Enumerable.Range(block.First, cells.RowCount)];
            T[][] Each<T>(int[] columns, Func<int, int, T> read) =>
                [
                    .. columns
                        .Select(column => needed.IndexOf(column))
                        .Select(c => Array.ConvertAll(lines, line => read(line - block.First, c))),
                ];
            double Number(int row, int c) =>
                cells.Number(row, c) is { } stored ? missing.Decode(stored)
                : missing.Includes(cells[row, c].Trim()) ? double.NaN
                : NumberFormat.Plain.TryParse(cells[row, c].Trim(), out double value) ? missing.Decode(value)
                : throw Fault(lines[row], Header[needed[c]], $"'{Cell.Shorten(cells[row, c])}' is not a number");
            return new(
                Each(selection.Numbers, Number),
                Each(selection.Categories, (row, c) => missing.Category(cells[row, c])),
                lines,
                selection.WithCells ? cells : null
            );
        }
        return Ordered.Select(Batches(needed), threads, Read);
    }

    public override void Dispose()
    {
        reader.Dispose();
        base.Dispose();
    }

    // A list's path has two names that only say so.
    private static string NameOf(ColumnDescriptor column) =>
        Cell.Name(column.Path.ToDotString().Replace(".list.element", "").Replace(".list.item", ""));

    private IEnumerable<(RecordBatch, int First)> Batches(int[] columns)
    {
        using var stream = Input.Guard(Kind, () => reader.GetRecordBatchReader(columns: columns));
        for (
            int first = 1;
            Input.Guard(Kind, () => stream.ReadNextRecordBatchAsync().AsTask().Result) is { } batch;
            first += batch.Length
        )
            yield return (batch, first);
    }
}
