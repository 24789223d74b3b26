using Apache.Arrow;
using Apache.Arrow.Types;
using ParquetSharp;
using ParquetSharp.Arrow;

namespace Iklpd.Cli;

/// <summary>Writes the input's columns, and then the answers as doubles that may be null.</summary>
internal static class ParquetWriter
{
    /// <summary>A row group has about so many cells, answers included. It bounds the memory.</summary>
    private const int GroupCells = 4_000_000;

    /// <summary>Spark would see only the columns that it lists here.</summary>
    private const string SparkSchema = "org.apache.spark.sql.parquet.row.metadata";

    public static void Write(Stream stream, DataFile data, string[] added, int threads, Action<BlockWriter> fill)
    {
        InferredColumns? inferred = data.File is ParquetTable ? null : new(data, threads);
        Schema own = inferred?.Schema(added) ?? ((ParquetTable)data.File).Schema;
        var schema = new Schema(
            [.. own.FieldsList, .. added.Select(name => new Field(name, DoubleType.Default, nullable: true))],
            own.Metadata?.Where(entry => entry.Key != SparkSchema)
        );
        try
        {
            using WriterProperties pages = new WriterPropertiesBuilder()
                .Compression(ParquetSharp.Compression.Snappy)
                .MaxRowGroupLength(1 + GroupCells / schema.FieldsList.Count)
                .Build();
            // Arrow's own schema records what Parquet cannot, such as R's factors and time zones.
            using ArrowWriterProperties types = new ArrowWriterPropertiesBuilder().StoreSchema().Build();
            using var writer = new FileWriter(stream, schema, pages, types, leaveOpen: true);
            fill(
                (cells, answers) =>
                {
                    IArrowArray Answers(int c)
                    {
                        var column = new DoubleArray.Builder().Reserve(cells.RowCount);
                        for (int at = c; at < answers.Length; at += added.Length)
                            column.Append(double.IsNaN(answers[at]) ? null : answers[at]);
                        return column.Build();
                    }
                    var batch = new RecordBatch(
                        schema,
                        [
                            .. inferred?.Arrays(cells) ?? ((ArrowCells)cells).Batch.Arrays,
                            .. added.Select((_, c) => Answers(c)),
                        ],
                        cells.RowCount
                    );
                    return (() => writer.WriteBufferedRecordBatch(batch)) + (Action)batch.Dispose;
                }
            );
            writer.Close();
        }
        catch (Exception error) when (error.GetBaseException() is ParquetException or DllNotFoundException)
        {
            throw new IOException(error.Message);
        }
    }
}
