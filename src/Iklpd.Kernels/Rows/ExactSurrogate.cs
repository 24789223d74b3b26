namespace Iklpd.Kernels;

/// <summary>The rows themselves, for a density that has no cheaper form.</summary>
internal sealed class ExactSurrogate : ISurrogate
{
    /// <summary>The marginals, D and its gradient each take about one exponential's time per pair.</summary>
    private const long CostPerAtom = 3;

    private readonly IRows rows;
    private readonly int p;

    public ExactSurrogate(IRows rows, double[] points, double[] weights)
    {
        (this.rows, p, Linearised) = (rows, points.Length / weights.Length, new double[weights.Length]);
        Start = At(points, weights);
    }

    public double RelativeError => 0;
    public long Cost => CostPerAtom * Linearised.Length;
    public double[] Linearised { get; }
    public Evaluation Start { get; }

    public Evaluation At(double[] points, double[] weights)
    {
        IMarginals marginals = rows.Marginals(points, Vectors.Log(weights));
        DerivativeSums derivatives = double.IsFinite(marginals.MeanLog)
            ? new DerivativeSum(points, p, false).Over(marginals)
            : DerivativeSums.Zero(weights.Length, p, false);
        DerivativeSums Hessians(double[]? own, double _) => new DerivativeSum(points, p, true, own).Over(marginals);
        return new(marginals.MeanLog, derivatives, marginals, Hessians);
    }
}
