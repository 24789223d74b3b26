using System.Globalization;

namespace Iklpd.Cli;

/// <summary>Tells numeric covariates from categorical ones, by their cells in all files.</summary>
internal static class Census
{
    /// <summary>
    /// A column with more distinct numbers than this, and with words in few of its cells, holds numbers and a mistake.
    /// </summary>
    private const int MostNumericCategories = 20,
        RowsPerStrayWord = 10;

    /// <summary>Those of some columns that hold numbers. Every process takes part, also one without files.</summary>
    public static string[] Numeric(Table[] files, string[] columns, Team team)
    {
        string[] own = team.Together(() =>
            columns.SelectMany((name, c) => files.SelectMany(file => Count(file, name, c))).ToArray()
        );
        bool HoldsNumbers(IEnumerable<string[]> counts)
        {
            long Sum(int place) => counts.Sum(count => long.Parse(count[place], CultureInfo.InvariantCulture));
            (long numbers, long words) = (Sum(1), Sum(2));
            return
                words > 0
                && words * RowsPerStrayWord < numbers
                && counts
                    .SelectMany(count => count[4].Split('\n', StringSplitOptions.RemoveEmptyEntries))
                    .Distinct()
                    .Count() > MostNumericCategories
                ? throw new InputException(counts.First(count => count[3] != "")[3])
                : words == 0 && numbers > 0;
        }
        ILookup<string, string[]> all = team.Gather(own).Chunk(5).ToLookup(count => count[0]);
        return [.. columns.Where((_, c) => HoldsNumbers(all[$"{c}"]))];
    }

    // As five texts, which can cross between processes: the column's place, its numbers and its words, the complaint
    // about the first word, and enough distinct numbers to tell whether there are many.
    private static string[] Count(Table file, string name, int place)
    {
        (HashSet<string> distinct, long numbers, long words, string complaint) = ([], 0, 0, "");
        foreach (
            (string cell, int line) in file.Read(new([], [file.Find("--covariates", name)]), threads: 1)
                .SelectMany(rows => rows.Categories[0].Zip(rows.Lines))
                .Where(entry => !MissingValues.Usual.Includes(entry.First))
        )
        {
            if (Cell.IsNumber(cell))
            {
                numbers++;
                if (distinct.Count <= MostNumericCategories)
                    distinct.Add(cell);
            }
            else if (words++ == 0)
                complaint = file.Fault(
                    line,
                    name,
                    $"'{Cell.Shorten(cell)}' is not a number, unlike most; mend it, or give --categorical"
                ).Message;
        }
        return [$"{place}", $"{numbers}", $"{words}", complaint, string.Join('\n', distinct)];
    }
}
