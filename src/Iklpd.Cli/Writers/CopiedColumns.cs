using System.Reflection;
using Apache.Arrow.Ipc;
using Parquet;
using Parquet.Meta;

namespace Iklpd.Cli;

/// <summary>The columns of a Parquet file, copied byte for byte, so that every type and encoding is kept.</summary>
internal sealed class CopiedColumns(ParquetTable table, string[] added, Stream output) : ParquetTableWriter(added)
{
    /// <summary>Where Arrow records what Parquet cannot, such as R's factors and time zones.</summary>
    private const string ArrowSchema = "ARROW:schema";

    /// <summary>Spark would see only the columns that it lists here.</summary>
    private const string SparkSchema = "org.apache.spark.sql.parquet.row.metadata";

    private const int MagicLength = 4;

    private readonly FileMetaData source = table.CopyOfFooter();
    private int written;

    public override bool NeedsCells => false;

    private Parquet.Meta.RowGroup[] Groups => field ??= [.. source.RowGroups.Where(group => group.NumRows > 0)];

    protected override bool EndsGroup(CellTexts? cells, int rows) => rows == Groups[written].NumRows;

    protected override Task WriteInput(ParquetRowGroupWriter group)
    {
        foreach (ColumnChunk chunk in Groups[written++].Columns)
            table.CopyTo(output, chunk);
        return Task.CompletedTask;
    }

    protected override void Finish(ParquetWriter finished)
    {
        FileMetaData footer = FooterOf(finished);
        footer.Schema[0].NumChildren += source.Schema[0].NumChildren;
        footer.Schema.InsertRange(1, source.Schema.Skip(1));
        footer.KeyValueMetadata = source
            .KeyValueMetadata?.FindAll(entry => entry.Key != SparkSchema)
            .ConvertAll(entry => entry.Key == ArrowSchema ? Extended(entry) : entry);
        long place = MagicLength;
        foreach ((Parquet.Meta.RowGroup group, Parquet.Meta.RowGroup copied) in footer.RowGroups.Zip(Groups))
        {
            group.Columns.InsertRange(0, copied.Columns);
            group.TotalByteSize += copied.TotalByteSize;
            group.FileOffset = group.TotalCompressedSize = null;
            group.Columns.ForEach(chunk => place = Move(chunk, place));
        }
    }

    // Returns where the chunk ends. Its indexes and filters lay elsewhere, and were not copied.
    private static long Move(ColumnChunk chunk, long place)
    {
        ColumnMetaData pages = chunk.MetaData!;
        long shift = place - ParquetTable.StartOf(pages);
        pages.DataPageOffset += shift;
        pages.DictionaryPageOffset = pages.DictionaryPageOffset > 0 ? pages.DictionaryPageOffset + shift : null;
        pages.IndexPageOffset = pages.BloomFilterOffset = chunk.OffsetIndexOffset = chunk.ColumnIndexOffset = null;
        pages.BloomFilterLength = chunk.OffsetIndexLength = chunk.ColumnIndexLength = null;
        chunk.FileOffset = place;
        return place + pages.TotalCompressedSize;
    }

    // One that cannot be read stays as it is: Arrow ignores a schema that lacks columns.
    private KeyValue Extended(KeyValue entry)
    {
        try
        {
            using var reader = new ArrowStreamReader(Convert.FromBase64String(entry.Value!));
            var fields = reader.Schema.FieldsList.Concat(
                Added.Select(field => new Apache.Arrow.Field(
                    field.Name,
                    Apache.Arrow.Types.DoubleType.Default,
                    nullable: true
                ))
            );
            var bytes = new MemoryStream();
            using (var writer = new ArrowStreamWriter(bytes, new(fields, reader.Schema.Metadata)))
                writer.WriteStart();
            return new() { Key = entry.Key, Value = Convert.ToBase64String(bytes.ToArray()) };
        }
        catch (Exception error) when (InputFile.IsDamage(error))
        {
            return entry;
        }
    }

    // The library has no public way to add to a footer.
    private static FileMetaData FooterOf(ParquetWriter writer)
    {
        static object Part(object whole, string name) =>
            whole.GetType().GetField(name, BindingFlags.Instance | BindingFlags.NonPublic)!.GetValue(whole)!;
        return (FileMetaData)Part(Part(writer, "_footer"), "_fileMeta");
    }
}
