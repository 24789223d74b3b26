using System.Globalization;
using Parquet;
using Parquet.Schema;
using Chars = System.ReadOnlySpan<char>;

namespace Iklpd.Cli;

/// <summary>Gives each column of text the first Parquet type that loses nothing of it. 007 stays a string.</summary>
internal sealed class InferredColumns : ParquetTableWriter
{
    /// <summary>A row group has about so many cells, answers included. It bounds the memory.</summary>
    private const int GroupCells = 4_000_000;

    /// <summary>A whole number with more digits may not be a double.</summary>
    private const int MostExactDigits = 15;

    private readonly MissingValues missing;
    private readonly List<CellTexts> waiting = [];
    private readonly int groupRows;

    /// <summary>For each column, its type; null for text.</summary>
    private readonly Kind?[] kinds;

    public InferredColumns(DataFile data, string[] added, int threads)
        : base(added)
    {
        string[] header = data.File.Header;
        (missing, groupRows) = (data.Missing, GroupCells / (header.Length + added.Length));
        Kind[] all =
        [
            Typed(Whole),
            Typed(Real),
            Typed<bool>(text => bool.TryParse(text, out bool truth) ? truth : null),
            Typed(Date) with
            {
                Field = name => new DateTimeDataField(name, DateTimeFormat.Date, isNullable: true),
            },
        ];
        Kind[][] Fitting(CellTexts cells) =>
            [.. header.Select((_, c) => Array.FindAll(all, kind => Holds(kind, cells, c)))];
        Kind[][] possible = [.. header.Select(_ => all)];
        foreach (var block in Ordered.Select(data.Blocks(threads, true), threads, rows => Fitting(rows.Cells!)))
            possible = [.. possible.Zip(block, (a, b) => a.Intersect(b).ToArray())];
        // Only a column with nothing in it could have every type.
        kinds = [.. possible.Select(left => left.Length == all.Length ? null : left.FirstOrDefault())];
        HashSet<string> taken = [.. added];
        Fields =
        [
            .. header
                .Select((name, c) => Unique(name == "" ? $"V{c + 1}" : name, taken))
                .Zip(kinds, (name, kind) => kind?.Field(name) ?? new DataField<string>(name)),
        ];
    }

    protected override bool EndsGroup(CellTexts? cells, int rows)
    {
        waiting.Add(cells!);
        return rows >= groupRows;
    }

    // In a column of words, NA may be Namibia.
    protected override async Task WriteInput(ParquetRowGroupWriter group)
    {
        for (int c = 0; c < kinds.Length; c++)
        {
            await (
                kinds[c]?.Write(group, c)
                ?? group.WriteAsync(Fields[c], Column(c, text => text.IsEmpty ? null : text.ToString()))
            );
        }
        waiting.Clear();
    }

    // Parquet needs a name of its own for each column.
    private static string Unique(string name, HashSet<string> taken) =>
        Enumerable.Range(1, int.MaxValue).Select(count => count == 1 ? name : $"{name}_{count}").First(taken.Add);

    private static bool IsCode(Chars text) => text.TrimStart('-') is ['0', >= '0' and <= '9', ..];

    private static long? Whole(Chars text) =>
        !IsCode(text)
        && text is not ['+', ..]
        && long.TryParse(text, NumberStyles.AllowLeadingSign, CultureInfo.InvariantCulture, out long whole)
            ? whole
            : null;

    private static double? Real(Chars text)
    {
        Chars digits = text.TrimStart('-');
        bool isInexact = digits.Length > MostExactDigits && !digits.ContainsAnyExceptInRange('0', '9');
        return
            !isInexact
            && !IsCode(text)
            && !text.ContainsAny(" ',")
            && NumberFormat.Plain.TryParse(text, out double value)
            ? value
            : null;
    }

    private static DateTime? Date(Chars text) =>
        DateOnly.TryParseExact(text, "yyyy-MM-dd", CultureInfo.InvariantCulture, default, out DateOnly date)
            ? date.ToDateTime(default, DateTimeKind.Utc)
            : null;

    private Kind Typed<T>(Func<Chars, T?> parse)
        where T : struct =>
        new(
            text => parse(text) is not null,
            name => new DataField<T?>(name),
            (group, c) => group.WriteAsync<T>(Fields[c], Column(c, text => missing.Includes(text) ? null : parse(text)))
        );

    private bool Holds(Kind kind, CellTexts cells, int c) =>
        Enumerable.Range(0, cells.RowCount).All(row => kind.Reads(cells[row, c]) || missing.Includes(cells[row, c]));

    private T[] Column<T>(int c, Func<Chars, T> parse) =>
        [.. waiting.SelectMany(cells => Enumerable.Range(0, cells.RowCount).Select(row => parse(cells[row, c])))];

    private sealed record Kind(
        Func<Chars, bool> Reads,
        Func<string, DataField> Field,
        Func<ParquetRowGroupWriter, int, Task> Write
    );
}
