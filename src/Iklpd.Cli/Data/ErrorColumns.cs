using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>The columns from which standard errors are worked out, where a table has none.</summary>
/// <param name="Option">Without its dashes, which is also its name in a model file.</param>
/// <param name="Names">One for each x column, or the two ends of an interval.</param>
/// <param name="Level">That of an interval.</param>
internal sealed record ErrorColumns(string Option, string[] Names, double Level)
{
    public const string Statistic = "t",
        PValue = "p",
        Interval = "ci",
        LevelOption = "ci-level";

    public bool IsInterval => Option == Interval;

    public int PerCoordinate => IsInterval ? 2 : 1;

    public IEnumerable<(string Option, Source[] Sources)> Sources =>
        [(Option, Source.Columns(Names)), (LevelOption, IsInterval ? [new(Level)] : [])];

    /// <summary>The names for x column k.</summary>
    public string[] Of(int k) => Names[(k * PerCoordinate)..((k + 1) * PerCoordinate)];

    /// <param name="columns">The values under the names for this x column.</param>
    /// <param name="df">Null if the tests and intervals are normal ones.</param>
    public double[] Errors(double[] x, double[][] columns, object? df) =>
        Option switch
        {
            Statistic => StandardErrors.FromStatistic(x, columns[0]),
            PValue => StandardErrors.FromPValue(x, columns[0], df),
            _ => StandardErrors.FromInterval(columns[0], columns[1], Level, df),
        };
}
