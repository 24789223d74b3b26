using Parquet;
using Parquet.Meta;
using Parquet.Schema;

namespace Iklpd.Cli;

/// <summary>A Parquet file. Only the selected columns of one row group are in memory at a time.</summary>
internal sealed class ParquetTable : Table
{
    private const int BlockRows = 2048;

    private readonly Stream bytes;
    private readonly ParquetReader reader;
    private readonly MissingValues missing;
    private readonly CancellationToken token;
    private readonly DataField[] fields;

    public ParquetTable(InputFile input, MissingValues missing, CancellationToken token) : base(input)
    {
        (this.missing, this.token) = (missing, token);
        bytes = new BufferedStream(input.Bytes);
        _ = bytes.Length;
        (reader, Types) = Guard(OpenReader);
        fields = Guard(() => reader.Schema.DataFields is { Length: > 0 } all && all.Length == Types.Length ? all : throw new InvalidDataException("Its schema is damaged."));
        Header = Guard(() => fields.Select(NameOf).ToArray());
        GroupSizes = Guard(() => reader.Metadata!.RowGroups.Select(group => checked((int)(uint)group.NumRows)).ToArray());
        if (GroupSizes.Sum(size => (long)size) > MostRows)
            throw new InputException($"{Name}: more than the limit of a billion rows.");
    }

    public override string[] Header { get; }

    public override string Unit => "row";

    /// <summary>Each column's type as the file declares it.</summary>
    public SchemaElement[] Types { get; }

    public IReadOnlyDictionary<string, string> Metadata => Guard(() => reader.CustomMetadata);

    public int[] GroupSizes { get; }

    protected override (string Place, string Hint) HeaderOrigin => ("it", "");

    /// <summary>The columns as they are nested, with dates and times as integers.</summary>
    public IReadOnlyList<Field> CopyOfFields() => Guard(() => OpenReader().Reader.Schema.Fields);

    public ParquetColumn Column(int group, int column) => Guard(() =>
    {
        token.ThrowIfCancellationRequested();
        using ParquetRowGroupReader rows = reader.OpenRowGroupReader(group);
        return ParquetColumn.Read(rows, fields[column], Types[column]) is var read && read.RowCount == GroupSizes[group] ? read : throw new InvalidDataException("Its columns differ in length.");
    });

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

    private (ParquetReader Reader, SchemaElement[] Types) OpenReader()
    {
        ParquetReader opened = ParquetReader.CreateAsync(bytes).GetAwaiter().GetResult();
        SchemaElement[] leaves = [.. opened.Metadata!.Schema.Skip(1).Where(element => element.NumChildren is null or 0)];
        SchemaElement[] declared = [.. leaves.Select(leaf => new SchemaElement { Type = leaf.Type, RepetitionType = leaf.RepetitionType, LogicalType = leaf.LogicalType, ConvertedType = leaf.ConvertedType })];
        foreach (SchemaElement leaf in leaves.Where(ParquetTimes.IsTime))
            (leaf.LogicalType, leaf.ConvertedType) = (null, null);
        return (opened, declared);
    }

    private IEnumerable<(Dictionary<int, ParquetColumn> Columns, int[] Rows, int Before)> Blocks(Selection selection)
    {
        int[] needed = [.. selection.WithCells ? Enumerable.Range(0, Header.Length) : selection.Numbers.Union(selection.Categories)];
        for (int group = 0, before = 0; group < GroupSizes.Length; before += GroupSizes[group++])
        {
            Dictionary<int, ParquetColumn> columns = GroupSizes[group] == 0 ? [] : needed.ToDictionary(c => c, c => Column(group, c));
            foreach (int[] rows in Enumerable.Range(0, GroupSizes[group]).Chunk(BlockRows))
            {
                token.ThrowIfCancellationRequested();
                yield return (columns, rows, before);
            }
        }
    }

    private double Number(ParquetColumn column, int row, int place, int c) =>
        column.TryNumber(row, out double value) || NumberFormat.Plain.TryParse(column.Text(row).Trim(), out value) ? missing.Decode(value)
        : missing.Includes(column.Text(row).Trim()) ? double.NaN
        : throw Fault(place, Header[c], $"'{Cell.Shorten(column.Text(row))}' is not a number");

    private T Guard<T>(Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception error) when (InputFile.IsDamage(error))
        {
            throw new InputException($"{Name}: not a readable Parquet file: {error.GetBaseException().Message}");
        }
    }
}
