using System.Globalization;
using Parquet;
using Parquet.Schema;

namespace Iklpd.Cli;

/// <summary>Columns of text, each given the first Parquet type that holds all its cells with nothing lost. 007 stays a string.</summary>
internal sealed class InferredColumns : IInputColumns
{
    /// <summary>A row group has about so many cells, answers included. It bounds the memory.</summary>
    private const int GroupCells = 4_000_000;

    /// <summary>A whole number with more digits may not be a double.</summary>
    private const int MostExactDigits = 15;

    private readonly MissingValues missing;
    private readonly Kinds[] kinds;
    private readonly DataField[] fields;
    private readonly List<CellTexts> waiting = [];
    private readonly int groupRows;

    public InferredColumns(DataFile data, string[] added, int threads)
    {
        string[] header = data.File.Header;
        (missing, groupRows) = (data.Missing, GroupCells / (header.Length + added.Length));
        kinds = [.. header.Select(_ => Kinds.Any)];
        foreach (Kinds[] block in Ordered.Select(data.Blocks(threads, withCells: true), threads, rows => KindsOf(rows.Cells!)))
            kinds = [.. kinds.Zip(block, (a, b) => a & b)];
        // The lowest flag. A column with nothing in it has them all.
        kinds = Array.ConvertAll(kinds, kind => kind == Kinds.Any ? Kinds.Text : (Kinds)((int)kind & -(int)kind));
        HashSet<string> taken = [.. added];
        fields = [.. header.Select((name, c) => Field(Unique(name == "" ? Invariant($"V{c + 1}") : name, taken), kinds[c]))];
    }

    private delegate T? Parser<T>(ReadOnlySpan<char> text);

    [Flags]
    private enum Kinds
    {
        Whole = 1,
        Real = 2,
        Truth = 4,
        Date = 8,
        Text = 16,
        Any = 31,
    }

    public IReadOnlyList<Field> Fields => fields;

    public bool NeedsCells => true;

    public void Finish(ParquetWriter writer)
    {
    }

    public bool Add(CellTexts? cells, int rows)
    {
        waiting.Add(cells!);
        return waiting.Sum(block => block.RowCount) >= groupRows;
    }

    public async Task Write(ParquetRowGroupWriter group)
    {
        for (int c = 0; c < fields.Length; c++)
        {
            await (kinds[c] switch
            {
                Kinds.Whole => group.WriteAsync<long>(fields[c], Column<long?>(c, text => long.Parse(text, CultureInfo.InvariantCulture))),
                Kinds.Real => group.WriteAsync<double>(fields[c], Column<double?>(c, text => NumberFormat.Plain.TryParse(text, out double value) ? value : null)),
                Kinds.Truth => group.WriteAsync<bool>(fields[c], Column<bool?>(c, text => bool.Parse(text))),
                Kinds.Date => group.WriteAsync<DateTime>(fields[c], Column<DateTime?>(c, text => DateOf(text)?.ToDateTime(default, DateTimeKind.Utc))),
                _ => group.WriteAsync(fields[c], Column(c, text => text.ToString())),
            });
        }
        waiting.Clear();
    }

    // Parquet needs a name of its own for each column.
    private static string Unique(string name, HashSet<string> taken) =>
        Enumerable.Range(1, int.MaxValue).Select(count => count == 1 ? name : Invariant($"{name}_{count}")).First(taken.Add);

    private static DataField Field(string name, Kinds kind) => kind switch
    {
        Kinds.Whole => new DataField<long?>(name),
        Kinds.Real => new DataField<double?>(name),
        Kinds.Truth => new DataField<bool?>(name),
        Kinds.Date => new DateTimeDataField(name, DateTimeFormat.Date, isNullable: true),
        _ => new DataField<string>(name),
    };

    private static DateOnly? DateOf(ReadOnlySpan<char> text) =>
        DateOnly.TryParseExact(text, "yyyy-MM-dd", CultureInfo.InvariantCulture, DateTimeStyles.None, out DateOnly date) ? date : null;

    private static Kinds KindsOf(ReadOnlySpan<char> text)
    {
        ReadOnlySpan<char> digits = text is ['-', .. var rest] ? rest : text;
        if (bool.TryParse(text, out _) || DateOf(text) is not null)
            return char.IsAsciiDigit(text[0]) ? Kinds.Date : Kinds.Truth;
        if (digits is ['0', >= '0' and <= '9', ..] || text.ContainsAny(' ', '\'', ',') || !NumberFormat.Plain.TryParse(text, out _))
            return 0;
        return digits.ContainsAnyExceptInRange('0', '9') ? Kinds.Real
            : (long.TryParse(text, CultureInfo.InvariantCulture, out _) ? Kinds.Whole : 0) | (digits.Length <= MostExactDigits ? Kinds.Real : 0);
    }

    private Kinds[] KindsOf(CellTexts cells) => [.. Enumerable.Range(0, cells.Width).Select(c =>
    {
        Kinds possible = Kinds.Any;
        for (int row = 0; row < cells.RowCount && possible != Kinds.Text; row++)
            possible &= missing.Includes(cells[row, c]) ? Kinds.Any : KindsOf(cells[row, c]) | Kinds.Text;
        return possible;
    })];

    // In a column of words, NA may be Namibia.
    private T?[] Column<T>(int c, Parser<T> parse) => [.. waiting.SelectMany(cells => Enumerable.Range(0, cells.RowCount).Select(row =>
        (kinds[c] == Kinds.Text ? cells[row, c].IsEmpty : missing.Includes(cells[row, c])) ? default : parse(cells[row, c])))];
}
