using System.Globalization;

namespace Iklpd.Cli;

/// <summary>What the cells of a covariate hold, in all files.</summary>
/// <param name="FirstWord">Its place and its text, for a message.</param>
/// <param name="Distinct">A few of the numbers: enough to tell whether there are many.</param>
internal sealed record Census(long Numbers, long Words, string FirstWord, string[] Distinct)
{
    /// <summary>
    /// A column with more distinct numbers than this, and with words in few of its cells, holds numbers and a mistake.
    /// </summary>
    private const int MostNumericCategories = 20,
        RowsPerStrayWord = 10;

    /// <summary>
    /// A census crosses between processes as so many texts, of which the first is its column's place.
    /// </summary>
    private const int TextsEach = 5;

    /// <summary>One for each column. Every process takes part, also one without files.</summary>
    public static Census[] Take(Table[] files, string[] columns, Team team)
    {
        string[] own = team.Together(() =>
            columns.SelectMany((name, c) => files.SelectMany(file => Of(file, name).ToTexts(c))).ToArray()
        );
        return
        [
            .. team.Gather(own)
                .Chunk(TextsEach)
                .GroupBy(texts => texts[0], FromTexts)
                .Select(parts => parts.Aggregate(Add)),
        ];
    }

    public bool HoldsNumbers() =>
        Words > 0 && Words * RowsPerStrayWord < Numbers && Distinct.Length > MostNumericCategories
            ? throw new InputException(
                $"{FirstWord} is not a number, unlike most of this covariate; mend it, "
                    + $"or give the column to --{ExtraColumns.CategoricalOption}."
            )
            : Words == 0 && Numbers > 0;

    private static Census Of(Table file, string name)
    {
        int column = file.Find($"--{ExtraColumns.NumericOption}", name);
        (HashSet<string> distinct, long numbers, long words, string first) = ([], 0, 0, "");
        foreach (Rows rows in file.Read(new([], [column]), threads: 1))
        {
            foreach (
                (string cell, int line) in rows.Categories[0]
                    .Zip(rows.Lines)
                    .Where(entry => !MissingValues.Usual.Includes(entry.First))
            )
            {
                bool isNumber = Cell.IsNumber(cell);
                numbers += isNumber ? 1 : 0;
                if (!isNumber)
                    first =
                        words++ > 0
                            ? first
                            : $"{file.Name}, {file.Unit} {line}, column '{file.Header[column]}': "
                                + $"'{Cell.Shorten(cell)}'";
                else if (distinct.Count <= MostNumericCategories)
                    distinct.Add(cell);
            }
        }
        return new(numbers, words, first, [.. distinct]);
    }

    private static Census Add(Census earlier, Census later) =>
        new(
            earlier.Numbers + later.Numbers,
            earlier.Words + later.Words,
            (earlier.Words > 0 ? earlier : later).FirstWord,
            [.. earlier.Distinct.Union(later.Distinct).Take(MostNumericCategories + 1)]
        );

    private static Census FromTexts(string[] texts) =>
        new(
            long.Parse(texts[1], CultureInfo.InvariantCulture),
            long.Parse(texts[2], CultureInfo.InvariantCulture),
            texts[3],
            texts[4].Split('\n', StringSplitOptions.RemoveEmptyEntries)
        );

    private string[] ToTexts(int column) =>
        [
            Invariant($"{column}"),
            Invariant($"{Numbers}"),
            Invariant($"{Words}"),
            FirstWord,
            string.Join('\n', Distinct),
        ];
}
