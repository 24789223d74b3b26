namespace Iklpd.CSharp;

/// <summary>
/// A distribution of θ that need not be on atoms: a mixture of point masses and continuous components.
/// </summary>
/// <remarks>Coordinates count from 0. The distribution of a prior with trends is that of a typical row.</remarks>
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
    public static Prior Gaussian(double[] mean, params IEnumerable<double[]> loadings) =>
        new(PriorModule.gaussian(Given(mean), AllGiven(loadings)));

    /// <summary>Independent coordinates, each with a prior of one dimension.</summary>
    public static Prior Independent(params IEnumerable<Prior> priors) =>
        new(PriorModule.independent(AllGiven(priors).Select(prior => prior.Core)));

    /// <summary>The θ in a domain whose logarithm or logit, by its bounds, follows a mixture of Gaussians.</summary>
    public static Prior Linked(Domain domain, Prior prior) =>
        new(PriorModule.linked(Given(domain).Core, Given(prior).Core));

    /// <summary>A mixture. The weights are scaled to sum to 1.</summary>
    public static Prior Mix(params IEnumerable<(double Weight, Prior Prior)> parts) =>
        new(
            PriorModule.mix([
                .. Given(parts).Select(part => Tuple.Create(part.Weight, Given(part.Prior, nameof(parts)).Core)),
            ])
        );

    /// <summary>The prior of one row, counted from 0, with its trends applied.</summary>
    public Prior OfRow(int row, Dataset data) => new(PriorModule.ofRow(row, Given(data).Core, Core));

    /// <summary>The prior of one coordinate.</summary>
    public Prior Marginal(int coordinate) => new(PriorModule.marginal(coordinate, Core));

    /// <summary>The density of the continuous part. It leaves out point masses, and mass on a line or plane.</summary>
    public double Density(params double[] theta) => PriorModule.density(Given(theta), Core);

    /// <summary>The probability that a coordinate has exactly this value.</summary>
    public double MassAt(double value, int coordinate = 0) => PriorModule.massAt(coordinate, value, Core);

    /// <summary>The probability that a coordinate is at most the threshold.</summary>
    public double Cdf(double threshold, int coordinate = 0) => PriorModule.cdf(coordinate, threshold, Core);

    /// <summary>The least value at which a coordinate's CDF reaches the probability.</summary>
    public double Quantile(double probability, int coordinate = 0) =>
        PriorModule.quantile(coordinate, probability, Core);

    /// <summary>The mean of a coordinate.</summary>
    public double Mean(int coordinate = 0) => PriorModule.mean(coordinate, Core);

    /// <summary>The standard deviation of a coordinate.</summary>
    public double Sd(int coordinate = 0) => PriorModule.sd(coordinate, Core);

    /// <summary>The covariance of two coordinates.</summary>
    public double Covariance(int coordinate, int other) => PriorModule.covariance(coordinate, other, Core);

    /// <summary>Independent draws of θ. Equal seeds give equal draws.</summary>
    public double[][] Draws(int count, int seed = 0) => PriorModule.draws(count, seed, Core);

    /// <summary>Bayes' rule for each row, in order and lazily, with signs taken from 0.</summary>
    public IEnumerable<RowPosterior> Posteriors(Dataset data) =>
        RowPosterior.Of(() => PriorModule.posteriors(Core, Given(data).Core));

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();
}
