using System.Text.RegularExpressions;

namespace Iklpd.Cli;

/// <summary>Warnings that the options may not say what the user meant.</summary>
internal static partial class Doubts
{
    /// <summary>Positive values look like ratios if there are this many, with this share on each side of 1.</summary>
    private const int LeastRatios = 8;
    private const double LeastShareAboutOne = 0.15;

    /// <summary>
    /// Intervals are those of ratios if x is this many times nearer to their geometric middles than to their plain
    /// ones.
    /// </summary>
    private const double GeometricLead = 3;

    public static string OfNumber(string option, string number) =>
        $"{option} {number} was taken as that number; for the column called {number}, "
        + $"give {option} {ColumnList.Prefix}{number}.";

    public static string OfRatio(Table file, string column) =>
        $"{file.Name}: '{column}' looks like a ratio, such as an odds or hazard ratio; if so, give --log.";

    public static IEnumerable<string> OfHeader(Table file, Columns columns)
    {
        string[] used =
        [
            .. columns
                .Sources.SelectMany(entry => entry.Sources)
                .Select(source => source.Name)
                .OfType<string>()
                .Select(name => Cell.Name(name)),
        ];
        string[] unused = Array.FindAll(file.Header, name => ErrorName().IsMatch(name) && !used.Has(name));
        if (
            columns.Family.Kind == Kind.Location
            && columns.Family != Family.Correlated
            && unused.Length > 0
            && !used.Any(ErrorName().IsMatch)
        )
            yield return $"{file.Name}: {Cell.Listed(unused)} "
                + (unused.Length == 1 ? "looks like a standard error, but is" : "look like standard errors, but are")
                + " not used; see --se.";
    }

    /// <param name="raw">A column as the file has it.</param>
    public static void OfValues(
        Action<string> say,
        Table file,
        Columns columns,
        Func<string, double[]> raw,
        int[] lines
    )
    {
        for (int k = 0; k < columns.X.Length && columns.Family.Kind == Kind.Location; k++)
        {
            double[] x = raw(columns.X[k]);
            double[][]? ends = columns.Errors is { IsInterval: true } errors ? [.. errors.Of(k).Select(raw)] : null;
            if (!columns.IsLog && LooksLikeRatios(columns.X[k], x, ends))
                say(OfRatio(file, columns.X[k]));
            if (ends is [var lower, var upper])
                new Tally(lines.Where((_, i) => x[i] < lower[i] || x[i] > upper[i])).Tell(
                    say,
                    file,
                    "row",
                    $"with '{columns.X[k]}' outside the interval of --ci"
                );
        }
    }

    private static bool LooksLikeRatios(string name, double[] x, double[][]? ends)
    {
        if (Array.Exists(x, value => value <= 0) || LogName().IsMatch(name) || ends?[0].Any(lower => lower < 0) == true)
            return false;
        if (RatioName().IsMatch(name))
            return true;
        if (ends is [var lower, var upper])
        {
            double Distance(Func<int, double> middle) =>
                x.Select((value, i) => Math.Abs(value - middle(i)) / (upper[i] - lower[i]))
                    .Where(double.IsFinite)
                    .Sum();
            return GeometricLead * Distance(i => Math.Sqrt(lower[i] * upper[i]))
                < Distance(i => 0.5 * (lower[i] + upper[i]));
        }
        (int below, int above) = (x.Count(value => value < 1), x.Count(value => value > 1));
        return below + above >= LeastRatios && Math.Min(below, above) >= LeastShareAboutOne * (below + above);
    }

    // se, lfcSE, beta_se, sebeta, StdErr, Std. Error, standard_error
    [GeneratedRegex(@"(?<![A-Za-z])(?i:s\.?e|sem|se_?beta)(?![a-z])|[a-z]SE(?![A-Za-z])|(?i:st(d|andard)?[ ._-]*err)")]
    private static partial Regex ErrorName();

    [GeneratedRegex(
        "(?<![a-z])(a?or|a?hr|i?rr|smr|sir|fc|exp ?\\(.*\\))(?![a-z])|odds|hazard"
            + "|(?<![a-z])ratio(?!n)|fold.?change|relative.?risk",
        RegexOptions.IgnoreCase
    )]
    private static partial Regex RatioName();

    [GeneratedRegex("log|(?<![a-z])ln|^beta", RegexOptions.IgnoreCase)]
    private static partial Regex LogName();
}
