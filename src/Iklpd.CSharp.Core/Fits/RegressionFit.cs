namespace Iklpd.CSharp;

/// <summary>A coefficient that all rows share.</summary>
public sealed class Coefficient
{
    private readonly Iklpd.Coefficient core;

    internal Coefficient(Iklpd.Coefficient core) => this.core = core;

    /// <summary>The name of its covariate; for a category, as in "arm=b".</summary>
    public string Name => core.Name;

    /// <summary>The estimate.</summary>
    public double Estimate => core.Estimate;

    /// <summary>
    /// An end of its interval. It is infinite if the rows set no limit, and NaN if it was not sought or the rows do not
    /// determine it.
    /// </summary>
    public double Lower => core.Lower;

    /// <inheritdoc cref="Lower"/>
    public double Upper => core.Upper;

    /// <inheritdoc/>
    public override string ToString() => core.ToString();
}

/// <summary>
/// A mixture of regressions. θ is the intercept and then the slopes, on the scale of the linear predictor.
/// </summary>
public sealed class RegressionFit : Fit
{
    internal RegressionFit(Iklpd.RegressionFit core)
        : base(core) => Core = core;

    internal new Iklpd.RegressionFit Core { get; }

    /// <summary>
    /// The distribution of θ. Its gap holds for the coefficients found: the problem is not convex in those.
    /// </summary>
    public NpmleFit Npmle => new(Core.Npmle);

    /// <summary>The names of the coordinates of θ.</summary>
    public ImmutableArray<string> Parameters => Core.Parameters;

    /// <summary>The fixed coefficients.</summary>
    public ImmutableArray<Coefficient> Coefficients =>
        [.. Core.Coefficients.Select(coefficient => new Coefficient(coefficient))];

    /// <summary>The level of the coefficients' intervals, or 0 if none were sought.</summary>
    public double Level => Core.Level;

    /// <summary>How many distinct maxima the starts led to.</summary>
    public int Maxima => Core.Maxima;
}
