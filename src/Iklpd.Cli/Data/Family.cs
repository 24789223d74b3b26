using Iklpd.CSharp;
using static Iklpd.Cli.Known;

namespace Iklpd.Cli;

/// <summary>What the x columns of a family hold, which decides the options that name and scale them.</summary>
internal enum Kind
{
    Location,
    Positive,
    Count,

    /// <summary>The left end of an interval that holds θ.</summary>
    Interval,
    Matrix,
}

/// <summary>How the tool offers a likelihood family.</summary>
/// <param name="Create">From the x columns and, for each known quantity, its entries: columns or numbers.</param>
internal sealed record Family(
    string Name,
    Kind Kind,
    bool IsMultivariate,
    Known[] Knowns,
    Func<double[][], object[][], Likelihood> Create
)
{
    public static Family Normal { get; } =
        new("normal", Kind.Location, true, [Se], (x, k) => Likelihood.MultivariateNormal(x, k[0]));

    public static Family LocationScale { get; } =
        new("location-scale", Kind.Location, true, [MinVariance], (x, k) =>
            Likelihood.LocationScale(x, k[0].Cast<double>())
        );

    /// <summary>The normal family when it is given --cov.</summary>
    public static Family Correlated { get; } =
        new(Normal.Name, Kind.Location, true, [Cov], (x, k) => Likelihood.CorrelatedNormal(x, k[0]));

    /// <summary>The normal family when it is given --selected.</summary>
    public static Family Selected { get; } =
        new("selected-normal", Kind.Location, false, [Se, Threshold], (x, k) =>
            Likelihood.Selected(x[0], k[0][0], (double)k[1][0])
        );

    /// <summary>The normal family when it is given --one-sided.</summary>
    public static Family OneSided { get; } =
        new("one-sided-normal", Kind.Location, false, [Se, SignedThreshold], (x, k) =>
            Likelihood.OneSided(x[0], k[0][0], (double)k[1][0])
        );

    public static Family[] All { get; } =
    [
        Normal,
        Selected,
        OneSided,
        LocationScale,
        new("student-t", Kind.Location, false, [Se, Df], (x, k) => Likelihood.StudentT(x[0], k[0][0], k[1][0])),
        new("chi-squared", Kind.Positive, false, [Df], (x, k) => Likelihood.ChiSquared(x[0], k[0][0])),
        new("gamma", Kind.Positive, false, [Shape], (x, k) => Likelihood.Gamma(x[0], k[0][0])),
        new("poisson", Kind.Count, true, [Exposure], (x, k) => Likelihood.MultivariatePoisson(x, k[0])),
        new("truncated-poisson", Kind.Count, false, [Exposure], (x, k) => Likelihood.TruncatedPoisson(x[0], k[0][0])),
        new("binomial", Kind.Count, true, [Trials], (x, k) => Likelihood.MultivariateBinomial(x, k[0])),
        new("weibull", Kind.Positive, false, [Shape, Event], (x, k) => Likelihood.Weibull(x[0], k[0][0], k[1][0])),
        new("censored", Kind.Interval, false, [Right], (x, k) =>
            Likelihood.Censored(x[0], k[0][0] as double[] ?? [.. x[0].Select(_ => (double)k[0][0])])
        ),
        new("matrix", Kind.Matrix, true, [], (x, _) => Likelihood.FromMatrix(Transpose(x))),
        new("log-matrix", Kind.Matrix, true, [], (x, _) => Likelihood.FromLogMatrix(Transpose(x))),
    ];

    /// <summary>For each quantity that some family must be told, the names of those families.</summary>
    public static ILookup<Known, string> ByKnown { get; } =
        All.Append(Correlated)
            .SelectMany(family => family.Knowns, (family, known) => (known, family.Name))
            .ToLookup(pair => pair.known, pair => pair.Name);

    public static string Names => string.Join(", ", All.Select(family => family.Name));

    /// <summary>Why a row stays out of a fit, to follow "rows".</summary>
    public string WhyUnused => "left out of the fit for a missing value" + Knowns.FirstOrDefault()?.WhyUnused;

    /// <summary>The option that names the x columns, without its dashes.</summary>
    public string XOption => Kind == Kind.Interval ? "left" : "x";

    public static Family? Named(string name) =>
        Array.Find(All, family => family.Name.Equals(name, StringComparison.OrdinalIgnoreCase));

    private static double[][] Transpose(double[][] columns) =>
        [.. Enumerable.Range(0, columns[0].Length).Select(row => Array.ConvertAll(columns, column => column[row]))];
}
