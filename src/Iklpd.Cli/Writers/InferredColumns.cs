using System.Globalization;
using Apache.Arrow;
using Chars = System.ReadOnlySpan<char>;

namespace Iklpd.Cli;

/// <summary>Gives each column of text the first Parquet type that loses nothing of it. 007 stays a string.</summary>
internal sealed class InferredColumns
{
    /// <summary>A whole number with more digits may not be a double.</summary>
    private const int MostExactDigits = 15;

    private readonly DataFile data;
    private readonly Kinds[] kinds;

    public InferredColumns(DataFile data, int threads)
    {
        Kinds Shared(Cells cells, int c)
        {
            Kinds all = Kinds.Any;
            for (int row = 0; row < cells.RowCount && all != 0; row++)
                all &= data.Missing.Includes(cells[row, c]) ? Kinds.Any : Of(cells[row, c]);
            return all;
        }
        this.data = data;
        kinds = Ordered
            .Select(data.Blocks(threads, true), threads, rows =>
                data.File.Header.Select((_, c) => Shared(rows.Cells!, c)).ToArray()
            )
            .Aggregate(data.File.Header.Select(_ => Kinds.Any).ToArray(), (all, next) =>
                [.. all.Zip(next, (a, b) => a & b)]
            );
    }

    /// <summary>The types that can hold some cells. Only a column with nothing in it has them all.</summary>
    [Flags]
    private enum Kinds
    {
        Whole = 1,
        Real = 2,
        Truth = 4,
        Date = 8,
        Any = 15,
    }

    /// <summary>Parquet needs a name of its own for each column.</summary>
    public Schema Schema(string[] added)
    {
        HashSet<string> taken = [.. added];
        string Unique(string name) =>
            Enumerable.Range(1, int.MaxValue).Select(count => count == 1 ? name : $"{name}_{count}").First(taken.Add);
        return new(
            data.File.Header.Select((name, c) => Unique(name == "" ? $"V{c + 1}" : name))
                .Zip(Arrays(new CellTexts(1)), (name, empty) => new Field(name, empty.Data.DataType, nullable: true))
                .ToArray(),
            null
        );
    }

    public IEnumerable<IArrowArray> Arrays(Cells cells) =>
        kinds.Select(
            (kind, c) =>
            {
                IEnumerable<int> rows = Enumerable.Range(0, cells.RowCount);
                TArray Typed<T, TArray, TBuilder>(IArrowArrayBuilder<T, TArray, TBuilder> column, Func<Chars, T> parse)
                    where TArray : IArrowArray
                    where TBuilder : IArrowArrayBuilder<TArray>
                {
                    foreach (int row in rows)
                        _ = data.Missing.Includes(cells[row, c])
                            ? column.AppendNull()
                            : column.Append(parse(cells[row, c]));
                    return column.Build(null);
                }
                return kind switch
                {
                    Kinds.Whole or (Kinds.Whole | Kinds.Real) => Typed(new Int64Array.Builder(), text =>
                        long.Parse(text, CultureInfo.InvariantCulture)
                    ),
                    Kinds.Real => Typed(new DoubleArray.Builder(), text =>
                        NumberFormat.Plain.TryParse(text, out double value) ? value : double.NaN
                    ),
                    Kinds.Truth => Typed(new BooleanArray.Builder(), bool.Parse),
                    Kinds.Date => Typed<DateOnly, Date32Array, Date32Array.Builder>(new Date32Array.Builder(), text =>
                        DateOnly.Parse(text, CultureInfo.InvariantCulture)
                    ),
                    // In a column of words, NA may be Namibia.
                    _ => (IArrowArray)
                        new StringArray.Builder()
                            .AppendRange(rows.Select(row => cells[row, c] is [_, ..] text ? text.ToString() : null))
                            .Build(),
                };
            }
        );

    private static Kinds Of(Chars text)
    {
        Chars digits = text is ['-', .. var rest] ? rest : text;
        if (digits is ['0', >= '0' and <= '9', ..])
            return 0;
        if (!digits.ContainsAnyExceptInRange('0', '9'))
            return (long.TryParse(text, CultureInfo.InvariantCulture, out _) ? Kinds.Whole : 0)
                | (digits.Length > MostExactDigits ? 0 : Kinds.Real);
        return !text.ContainsAny(" ',") && NumberFormat.Plain.TryParse(text, out _) ? Kinds.Real
            : bool.TryParse(text, out _) ? Kinds.Truth
            : DateOnly.TryParseExact(text, "yyyy-MM-dd", CultureInfo.InvariantCulture, default, out _) ? Kinds.Date
            : 0;
    }
}
