namespace Iklpd.CSharp;

/// <summary>A distribution of θ that need not be on atoms: a mixture of point masses and continuous components.</summary>
public sealed class Prior
{
    internal Prior(Iklpd.Prior core) => Core = core;

    internal Iklpd.Prior Core { get; }

    /// <summary>The number of coordinates of θ.</summary>
    public int Dimension => Core.Dimension;

    /// <summary>The prior as a measure, if it is on atoms.</summary>
    public Measure? Atoms => Core.Atoms is { } atoms ? new(atoms.Value) : null;

    /// <summary>Whether a row far from all others keeps about its own estimate and error.</summary>
    public bool HasTails => Core.HasTails;

    /// <summary>The prior on a measure's atoms.</summary>
    public static Prior FromMeasure(Measure measure) => new(PriorModule.ofMeasure(Given(measure).Core));

    /// <summary>All mass at one value of θ.</summary>
    public static Prior Point(params double[] at) => new(PriorModule.point(Given(at)));

    /// <summary>θ ~ N(mean, sd²).</summary>
    public static Prior Normal(double mean, double sd) => new(PriorModule.normal(mean, sd));

    /// <summary>log θ ~ N(mean, sd²), for a rate or a variance.</summary>
    public static Prior LogNormal(double mean, double sd) => new(PriorModule.logNormal(mean, sd));

    /// <summary>log(θ/(1 − θ)) ~ N(mean, sd²), for a probability.</summary>
    public static Prior LogitNormal(double mean, double sd) => new(PriorModule.logitNormal(mean, sd));

    /// <summary>θ is uniform between two values.</summary>
    public static Prior Uniform(double lower, double upper) => new(PriorModule.uniform(lower, upper));

    /// <summary>θ = mean + Σ z_a·loadings_a with independent standard normal z_a: a Gaussian of low rank.</summary>
    public static Prior Gaussian(double[] mean, params IEnumerable<double[]> loadings) => new(PriorModule.gaussian(Given(mean), AllGiven(loadings)));

    /// <summary>Independent coordinates, each with a prior of one dimension.</summary>
    public static Prior Independent(params IEnumerable<Prior> priors) => new(PriorModule.independent(AllGiven(priors).Select(prior => prior.Core)));

    /// <summary>A mixture. The weights are scaled to sum to 1.</summary>
    public static Prior Mix(params IEnumerable<(double Weight, Prior Prior)> parts) =>
        new(PriorModule.mix([.. Given(parts).Select(part => Tuple.Create(part.Weight, Given(part.Prior, nameof(parts)).Core))]));

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();
}
