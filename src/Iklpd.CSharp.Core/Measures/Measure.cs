namespace Iklpd.CSharp;

/// <summary>A probability measure on finitely many distinct atoms.</summary>
public sealed class Measure
{
    internal Measure(Iklpd.Measure core) => Core = core;

    internal Iklpd.Measure Core { get; }

    /// <summary>The number of atoms.</summary>
    public int Count => Core.Count;

    /// <summary>The length of an atom.</summary>
    public int Dimension => Core.Dimension;

    /// <summary>One array per atom.</summary>
    public ImmutableArray<ImmutableArray<double>> Atoms => Core.Atoms;

    /// <summary>The atoms' probabilities.</summary>
    public ImmutableArray<double> Weights => Core.Weights;

    /// <summary>The logarithms of the weights, which do not underflow.</summary>
    public ImmutableArray<double> LogWeights => Core.LogWeights;

    /// <summary>
    /// Each weight over its node's volume, for a density on a quadrature grid. Otherwise the weights.
    /// </summary>
    public ImmutableArray<double> Densities => Core.Densities;

    /// <summary>The weights are scaled to sum to 1. Equal atoms become one.</summary>
    public static Measure Create(IEnumerable<double[]> atoms, IEnumerable<double> weights) =>
        new(MeasureModule.create(AllGiven(atoms), Given(weights)));

    /// <summary>The same weight for each point.</summary>
    public static Measure Uniform(IEnumerable<double[]> atoms) => new(MeasureModule.uniform(AllGiven(atoms)));

    /// <summary>Weights on the atoms 0, 1, 2, …, which stand for the columns of a likelihood matrix.</summary>
    public static Measure FromWeights(IEnumerable<double> weights) => new(MeasureModule.ofWeights(Given(weights)));

    /// <summary>A density known up to a constant, on the centres of equal cells of a bounded domain.</summary>
    public static Measure FromDensity(int cellsPerAxis, Domain domain, Func<double[], double> logDensity) =>
        new(MeasureModule.ofDensity(cellsPerAxis, Given(domain).Core, Fun(logDensity)));

    /// <summary>A density known up to a constant, on the nodes of your own quadrature rule.</summary>
    public static Measure FromQuadrature(
        IEnumerable<double[]> nodes,
        IEnumerable<double> volumes,
        Func<double[], double> logDensity
    ) => new(MeasureModule.ofQuadrature(AllGiven(nodes), Given(volumes), Fun(logDensity)));

    /// <summary>Multiplies each weight by exp(logFactor(θ)), and scales them to sum to 1 again.</summary>
    public Measure Tilt(Func<double[], double> logFactor) => new(MeasureModule.tilt(Fun(logFactor), Core));

    /// <summary>∫ f dρ.</summary>
    public double Expect(Func<double[], double> f) => MeasureModule.expect(Fun(f), Core);

    /// <summary>∫ θ dρ.</summary>
    public double[] Mean() => MeasureModule.mean(Core);

    /// <summary>(1 − share)·this + share·second, on the atoms of both.</summary>
    public Measure Mix(Measure second, double share) => new(MeasureModule.mix(share, Core, Given(second).Core));

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();
}
