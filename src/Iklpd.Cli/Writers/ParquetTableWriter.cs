using Parquet;
using Parquet.Schema;

namespace Iklpd.Cli;

/// <summary>The input's columns, on their way to a Parquet file.</summary>
internal interface IInputColumns
{
    /// <summary>Those that it writes through the library.</summary>
    IReadOnlyList<Field> Fields { get; }

    bool NeedsCells { get; }

    /// <summary>Takes the next rows. Returns whether a row group ends with them.</summary>
    bool Add(CellTexts? cells, int rows);

    /// <summary>Writes the rows that it has taken since the last time.</summary>
    Task Write(ParquetRowGroupWriter group);

    /// <summary>Called after the last row group, and before the footer.</summary>
    void Finish(ParquetWriter writer);
}

/// <summary>The input's columns, and then the answers as doubles that may be null.</summary>
internal sealed class ParquetTableWriter(ParquetWriter writer, IInputColumns input, DataField[] added) : TableWriter
{
    private readonly List<double> waiting = [];

    public override bool NeedsCells => input.NeedsCells;

    public static void Write(Stream stream, IInputColumns input, string[] names, Action<TableWriter> fill)
    {
        DataField[] added = [.. names.Select(name => new DataField<double?>(name))];
        // Not disposed after a failure: its footer would pass a part off as the whole.
        ParquetWriter writer = ParquetWriter.CreateAsync(new ParquetSchema([.. input.Fields, .. added]), stream).GetAwaiter().GetResult();
        var table = new ParquetTableWriter(writer, input, added);
        fill(table);
        table.WriteGroup().GetAwaiter().GetResult();
        input.Finish(writer);
        writer.DisposeAsync().AsTask().GetAwaiter().GetResult();
    }

    public override Action Format(CellTexts? cells, double[] answers) => () =>
    {
        waiting.AddRange(answers);
        if (input.Add(cells, answers.Length / added.Length))
            WriteGroup().GetAwaiter().GetResult();
    };

    private async Task WriteGroup()
    {
        if (waiting.Count == 0)
            return;
        ParquetRowGroupWriter group = writer.CreateRowGroup();
        await input.Write(group);
        double?[] column = new double?[waiting.Count / added.Length];
        for (int c = 0; c < added.Length; c++)
        {
            for (int row = 0; row < column.Length; row++)
                column[row] = waiting[row * added.Length + c] is var value && double.IsNaN(value) ? null : value;
            await group.WriteAsync<double>(added[c], column);
        }
        group.Dispose();
        waiting.Clear();
    }
}
