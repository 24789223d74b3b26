using System.Text.RegularExpressions;

namespace Iklpd.Cli;

/// <summary>Signs that the options may not say what the user meant.</summary>
internal static partial class Doubts
{
    /// <summary>
    /// Positive values look like ratios if there are this many, with this share on each side of 1. Fewer estimates may
    /// all be positive by chance.
    /// </summary>
    private const int LeastRatios = 50;
    private const double LeastShareAboutOne = 0.25;

    /// <summary>Ratios are this many times nearer to their intervals' geometric middles than to the plain.</summary>
    private const double GeometricLead = 3;

    public static bool IsErrorName(string name) => ErrorName().IsMatch(name);

    /// <param name="x">All positive or missing.</param>
    /// <param name="ends">The ends of any intervals.</param>
    public static bool LooksLikeRatios(string name, double[] x, double[][] ends)
    {
        if (LogName().IsMatch(name) || ends.Any(end => end.Any(value => value < 0)))
            return false;
        double Distance(Func<double, double, double> middle) =>
            x.Select((value, i) => Math.Abs(value - middle(ends[0][i], ends[1][i])) / (ends[1][i] - ends[0][i]))
                .Where(double.IsFinite)
                .Sum();
        (int below, int above) = (x.Count(value => value < 1), x.Count(value => value > 1));
        return RatioName().IsMatch(name)
            || (
                ends is []
                    ? below + above >= LeastRatios && Math.Min(below, above) >= LeastShareAboutOne * (below + above)
                    : GeometricLead * Distance((a, b) => Math.Sqrt(a * b)) < Distance((a, b) => 0.5 * (a + b))
            );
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
