using Iklpd.CSharp;
using static Iklpd.Cli.Known;

namespace Iklpd.Cli;

/// <summary>What the x columns of a family hold, which decides how they are summarised and drawn.</summary>
internal enum Kind
{
    Location,
    Positive,
    Count,

    /// <summary>A count from 1 up.</summary>
    TruncatedCount,

    /// <summary>A count up to its known number of trials.</summary>
    Successes,

    /// <summary>A time that may be censored.</summary>
    Time,

    /// <summary>The left end of an interval that holds θ.</summary>
    Interval,
    Matrix,
}

/// <summary>How the tool offers a likelihood family.</summary>
/// <param name="Create">From the x columns and, for each known quantity, its entries.</param>
internal sealed record Family(string Name, Kind Kind, bool IsMultivariate, Known[] Knowns, Func<double[][], Values[][], Likelihood> Create)
{
    public static Family Normal { get; } = new(
        "normal", Kind.Location, true, [Se], (x, k) => Likelihood.MultivariateNormal(x, [.. k[0].Select(se => se.PerRow)]));

    public static Family LocationScale { get; } = new(
        "location-scale", Kind.Location, true, [MinVariance], (x, k) => Likelihood.LocationScale(x, [.. k[0].Select(floor => floor.Number)]));

    /// <summary>The normal family when it is given --cov.</summary>
    public static Family Correlated { get; } = new(
        Normal.Name, Kind.Location, true, [Cov], (x, k) => Likelihood.CorrelatedNormal(x, [.. k[0].Select(entry => entry.PerRow)]));

    public static Family[] All { get; } =
    [
        Normal,
        LocationScale,
        new("student-t", Kind.Location, false, [Se, Df], (x, k) => Likelihood.StudentT(x[0], k[0][0].PerRow, k[1][0].PerRow)),
        new("chi-squared", Kind.Positive, false, [Df], (x, k) => Likelihood.ChiSquared(x[0], k[0][0].PerRow)),
        new("gamma", Kind.Positive, false, [Shape], (x, k) => Likelihood.Gamma(x[0], k[0][0].PerRow)),
        new("poisson", Kind.Count, true, [Exposure], (x, k) => Likelihood.MultivariatePoisson(x, [.. k[0].Select(exposure => exposure.PerRow)])),
        new("truncated-poisson", Kind.TruncatedCount, false, [Exposure], (x, k) => Likelihood.TruncatedPoisson(x[0], k[0][0].PerRow)),
        new("binomial", Kind.Successes, true, [Trials], (x, k) => Likelihood.MultivariateBinomial(x, [.. k[0].Select(trials => trials.PerRow)])),
        new("weibull", Kind.Time, false, [Shape, Event], (x, k) => Likelihood.Weibull(x[0], k[0][0].PerRow, k[1][0].PerRow)),
        new("censored", Kind.Interval, false, [Right], (x, k) => Likelihood.Censored(x[0], [.. x[0].Select((_, i) => k[0][0].At(i))])),
        new("matrix", Kind.Matrix, true, [], (x, _) => Likelihood.FromMatrix(Transpose(x))),
        new("log-matrix", Kind.Matrix, true, [], (x, _) => Likelihood.FromLogMatrix(Transpose(x))),
    ];

    public static string Names => string.Join(", ", All.Select(family => family.Name));

    /// <summary>What θ is called, if x is a count and so not an estimate of it. Otherwise null.</summary>
#pragma warning disable CS8524 // Every named kind must have an arm, and no other value occurs.
    public string? CountParameter => Kind switch
    {
        Kind.Count or Kind.TruncatedCount => "rate",
        Kind.Successes => "probability",
        Kind.Location or Kind.Positive or Kind.Time or Kind.Interval or Kind.Matrix => null,
    };
#pragma warning restore CS8524

    public bool IsCount => CountParameter is not null;

    /// <summary>The option that names the x columns, without its dashes.</summary>
    public string XOption => Kind == Kind.Interval ? "left" : "x";

    public static Family? Named(string name) => Array.Find(All, family => family.Name.Equals(name, StringComparison.OrdinalIgnoreCase));

    /// <summary>The names of the coordinates of θ, from those of the x columns.</summary>
    public string[] Parameters(string[] x) =>
        Kind == Kind.Matrix ? ["column"] : Kind == Kind.Interval ? ["time"] : this == LocationScale ? [.. x, .. x.Select(name => $"{name}_variance")] : x;

    private static double[][] Transpose(double[][] columns) =>
        [.. Enumerable.Range(0, columns[0].Length).Select(row => Array.ConvertAll(columns, column => column[row]))];
}
