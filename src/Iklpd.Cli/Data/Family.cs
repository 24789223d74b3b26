using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>A quantity that a family must be told, such as the standard error.</summary>
/// <param name="Option">Its option without the dashes, which is also its name in a model file.</param>
/// <param name="Argument">Its name in the library.</param>
/// <param name="Default">Its value when the option is left out; null if it is required.</param>
internal sealed record Known(string Option, string Argument, double? Default = null)
{
    /// <summary>How many entries it has for so many x columns.</summary>
    public int Count(int dimension) => Option == "cov" ? dimension * (dimension + 1) / 2 : dimension;
}

/// <summary>What the x columns of a family hold, which decides how they are summarised and drawn.</summary>
internal enum Kind
{
    Location,
    Positive,
    Count,
    Matrix,
}

/// <summary>How the tool offers a likelihood family.</summary>
/// <param name="Create">From the x columns and, for each known quantity, its entries.</param>
internal sealed record Family(string Name, Kind Kind, bool IsMultivariate, Known[] Knowns, Func<double[][], Values[][], Likelihood> Create)
{
    private static readonly Known Se = new("se", "se", 1), Df = new("df", "df"), Exposure = new("exposure", "exposure", 1);

    public static Family LocationScale { get; } = new(
        "location-scale", Kind.Location, true, [new("min-variance", "minVariance")], (x, k) => Likelihood.LocationScale(x, [.. k[0].Select(floor => floor.Number)]));

    /// <summary>The normal family when it is given --cov.</summary>
    public static Family Correlated { get; } = new(
        "normal", Kind.Location, true, [new("cov", "covariances")], (x, k) => Likelihood.CorrelatedNormal(x, [.. k[0].Select(entry => entry.PerRow)]));

    public static Family[] All { get; } =
    [
        new("normal", Kind.Location, true, [Se], (x, k) => Likelihood.MultivariateNormal(x, [.. k[0].Select(se => se.PerRow)])),
        LocationScale,
        new("student-t", Kind.Location, false, [Se, Df], (x, k) => Likelihood.StudentT(x[0], k[0][0].PerRow, k[1][0].PerRow)),
        new("chi-squared", Kind.Positive, false, [Df], (x, k) => Likelihood.ChiSquared(x[0], k[0][0].PerRow)),
        new("gamma", Kind.Positive, false, [new("shape", "shape")], (x, k) => Likelihood.Gamma(x[0], k[0][0].PerRow)),
        new("poisson", Kind.Count, false, [Exposure], (x, k) => Likelihood.Poisson(x[0], k[0][0].PerRow)),
        new("truncated-poisson", Kind.Count, false, [Exposure], (x, k) => Likelihood.TruncatedPoisson(x[0], k[0][0].PerRow)),
        new("binomial", Kind.Count, false, [new("trials", "trials")], (x, k) => Likelihood.Binomial(x[0], k[0][0].PerRow)),
        new("matrix", Kind.Matrix, true, [], (x, _) => Likelihood.FromMatrix(Transpose(x))),
        new("log-matrix", Kind.Matrix, true, [], (x, _) => Likelihood.FromLogMatrix(Transpose(x))),
    ];

    public static string Names => string.Join(", ", All.Select(family => family.Name));

    public static Family? Named(string name) => Array.Find(All, family => family.Name.Equals(name, StringComparison.OrdinalIgnoreCase));

    /// <summary>The names of the coordinates of θ, from those of the x columns.</summary>
    public string[] Parameters(string[] x) =>
        Kind == Kind.Matrix ? ["column"] : this == LocationScale ? [.. x, .. x.Select(name => $"{name}_variance")] : x;

    private static double[][] Transpose(double[][] columns) =>
        [.. Enumerable.Range(0, columns[0].Length).Select(row => Array.ConvertAll(columns, column => column[row]))];
}
