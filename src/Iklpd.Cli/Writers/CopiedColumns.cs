using Parquet;
using Parquet.Meta;
using Parquet.Schema;

namespace Iklpd.Cli;

/// <summary>The columns of a Parquet file, copied with their types, nesting and row groups.</summary>
internal sealed class CopiedColumns(ParquetTable table) : IInputColumns
{
    /// <summary>Arrow's own copy of the schema, which would lack the answers.</summary>
    private const string ArrowSchema = "ARROW:schema";

    private readonly Queue<int> groups = new(Enumerable.Range(0, table.GroupSizes.Length).Where(group => table.GroupSizes[group] > 0));
    private int taken;

    // Copies, as a writer changes the fields that it is given, and the table is still being read.
    public IReadOnlyList<Field> Fields { get; } = table.CopyOfFields();

    public bool NeedsCells => false;

    private DataField[] Leaves => field ??= new ParquetSchema(Fields).DataFields;

    public void Describe(ParquetWriter writer)
    {
        writer.CustomMetadata = table.Metadata.Where(entry => entry.Key != ArrowSchema).ToDictionary();
        foreach ((SchemaElement written, SchemaElement declared) in Leaves.Select(leaf => leaf.SchemaElement!).Zip(table.Types))
        {
            if (written.Type == declared.Type)
                (written.LogicalType, written.ConvertedType) = (declared.LogicalType, declared.ConvertedType);
        }
    }

    public bool Add(CellTexts? cells, int rows) => (taken += rows) == table.GroupSizes[groups.Peek()];

    public async Task Write(ParquetRowGroupWriter group)
    {
        (int source, taken) = (groups.Dequeue(), 0);
        for (int c = 0; c < Leaves.Length; c++)
            await table.Column(source, c).CopyTo(group, Leaves[c]);
    }
}
