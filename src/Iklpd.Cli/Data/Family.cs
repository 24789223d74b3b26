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
        new("poisson", Kind.Count, false, [Exposure], (x, k) => Likelihood.Poisson(x[0], k[0][0].PerRow)),
        new("truncated-poisson", Kind.TruncatedCount, false, [Exposure], (x, k) => Likelihood.TruncatedPoisson(x[0], k[0][0].PerRow)),
        new("binomial", Kind.Successes, false, [Trials], (x, k) => Likelihood.Binomial(x[0], k[0][0].PerRow)),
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
        Kind.Location or Kind.Positive or Kind.Matrix => null,
    };
#pragma warning restore CS8524

    public bool IsCount => CountParameter is not null;

    public static Family? Named(string name) => Array.Find(All, family => family.Name.Equals(name, StringComparison.OrdinalIgnoreCase));

    /// <summary>The names of the coordinates of θ, from those of the x columns.</summary>
    public string[] Parameters(string[] x) =>
        Kind == Kind.Matrix ? ["column"] : this == LocationScale ? [.. x, .. x.Select(name => $"{name}_variance")] : x;

    private static double[][] Transpose(double[][] columns) =>
        [.. Enumerable.Range(0, columns[0].Length).Select(row => Array.ConvertAll(columns, column => column[row]))];
}
