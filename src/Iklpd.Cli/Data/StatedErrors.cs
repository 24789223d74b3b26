using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>The standard errors of some rows, from --se or from what stands in for it.</summary>
internal sealed class StatedErrors(DataRows rows)
{
    /// <summary>A smaller p-value has underflowed. With this one, its row keeps its estimate.</summary>
    private const double LeastPValue = 1e-300;

    /// <summary>Numbers with more decimal places count as not rounded.</summary>
    private const int MostRoundedPlaces = 8;

    private Columns Columns => rows.Columns;

    /// <summary>Those of x column k: a column, or one number for all rows.</summary>
    public object Of(double[] x, int k)
    {
        string option = Columns.ErrorSubstitute ?? "se";
        object given = rows.Entries(option)[k];
        object[] dfs = [.. rows.Entries("df"), .. rows.Entries("se-df")];
        object? df = dfs.ElementAtOrDefault(k) ?? dfs.FirstOrDefault();
        if (option == "t" && rows.FirstRow(row => x[row] * ((double[])given)[row] < 0) is { } opposed)
            throw rows.Fault(
                opposed,
                Columns.Names("t")[k],
                "its sign contradicts the estimate's, so it is no t or z statistic; for an LR or F test, give --p"
            );
        object errors = rows.Explained(
            () =>
                (option, given) switch
                {
                    ("t", double[] t) => StandardErrors.FromStatistic(x, t),
                    ("p", double[] p) => StandardErrors.FromPValue(
                        x,
                        Array.ConvertAll(p, value => value is >= 0 and < LeastPValue ? LeastPValue : value),
                        df
                    ),
                    ("variance", double[] squares) => Array.ConvertAll(squares, square =>
                        Math.CopySign(Math.Sqrt(Math.Abs(square)), square)
                    ),
                    ("ci", _) => FromIntervals(
                        Columns.X[k],
                        Columns.Names("ci")[2 * k],
                        Columns.Names("ci")[2 * k + 1],
                        df
                    ),
                    _ => given,
                },
            coordinate: k
        );
        return Columns["se-df"] is [_, ..] all && all[k % all.Length].Name is { } name && errors is double[] values
            ? values.Zip(rows[name], (se, own) => own is 0 or double.NaN ? double.NaN : se).ToArray()
            : errors;
    }

    // Printed intervals are often rounded to about their own width. Rounding to a step h adds h²/12 to x's variance.
    private double[] FromIntervals(string name, string lower, string upper, object? df)
    {
        double[] errors = StandardErrors.FromInterval(
            rows.Scaled(lower, isEnd: true),
            rows.Scaled(upper, isEnd: true),
            Columns["ci-level"][0].Value!.Value,
            df
        );
        (double[] x, double[] low, double[] high) = (rows[name], rows[lower], rows[upper]);
        double[] Steps(params string[] names) =>
            Array.ConvertAll(rows.Files, file =>
                StepOf([
                    .. names
                        .SelectMany(own => file.First is { } first ? file.Column(first, own) : [])
                        .Where(double.IsFinite),
                ])
            );
        // A few estimates may be round by chance, so the ends must be as round as they are.
        (double[] slack, double[] steps) = (Steps(name), Steps(name, lower, upper));
        return
            rows.FirstRow(row => Math.Max(low[row] - x[row], x[row] - high[row]) > slack[rows.FileOf(row)])
                is { } outside
            ? throw rows.Fault(outside, name, "it lies outside its own interval of --ci")
            :
            [
                .. errors.Select(
                    (se, row) =>
                        double.Hypot(se, steps[rows.FileOf(row)] / Math.Sqrt(12) / (Columns.IsLog ? x[row] : 1))
                ),
            ];
    }

    // The step to which all values are rounded, or 0.
    private static double StepOf(double[] values) =>
        Enumerable
            .Range(0, MostRoundedPlaces + 1)
            .Where(places => values is not [] && values.All(value => Math.Round(value, places) == value))
            .Select(places => Math.Pow(10, -places))
            .FirstOrDefault();
}
