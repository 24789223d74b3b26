using Parquet;
using Parquet.Schema;

namespace Iklpd.Cli;

/// <summary>Writes the input's columns, and then the answers as doubles that may be null.</summary>
internal abstract class ParquetTableWriter(string[] names) : TableWriter
{
    private readonly List<double> waiting = [];
    private ParquetWriter writer = null!;

    /// <summary>The input's columns that are written through the library.</summary>
    protected DataField[] Fields { get; init; } = [];

    protected DataField[] Added { get; } = [.. names.Select(name => new DataField<double?>(name))];

    public async Task Write(Stream stream, Action<TableWriter> fill)
    {
        // Not disposed after a failure: its footer would pass a part off as the whole.
        writer = await ParquetWriter.CreateAsync(new ParquetSchema([.. Fields, .. Added]), stream);
        fill(this);
        await WriteGroup();
        Finish(writer);
        await writer.DisposeAsync();
    }

    public override Action Format(CellTexts? cells, double[] answers) =>
        () =>
        {
            waiting.AddRange(answers);
            if (EndsGroup(cells, waiting.Count / Added.Length))
                WriteGroup().GetAwaiter().GetResult();
        };

    /// <summary>Takes the next rows' cells. Returns whether a row group ends with them.</summary>
    /// <param name="rows">Those of the row group so far.</param>
    protected abstract bool EndsGroup(CellTexts? cells, int rows);

    /// <summary>Writes the input's columns of the rows that it has taken since the last time.</summary>
    protected abstract Task WriteInput(ParquetRowGroupWriter group);

    /// <summary>Called after the last row group, and before the footer.</summary>
    protected virtual void Finish(ParquetWriter finished) { }

    private async Task WriteGroup()
    {
        if (waiting.Count == 0)
            return;
        ParquetRowGroupWriter group = writer.CreateRowGroup();
        await WriteInput(group);
        double?[] column = new double?[waiting.Count / Added.Length];
        for (int c = 0; c < Added.Length; c++)
        {
            for (int row = 0; row < column.Length; row++)
                column[row] = waiting[row * Added.Length + c] is var value and not double.NaN ? value : null;
            await group.WriteAsync<double>(Added[c], column);
        }
        group.Dispose();
        waiting.Clear();
    }
}
