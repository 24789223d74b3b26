namespace Iklpd.Kernels;

/// <summary>The rows themselves, for a density that has no cheaper form.</summary>
internal sealed class ExactSurrogate(TiledRows rows, double[] points, double[] weights) : ISurrogate
{
    /// <summary>The marginals, D and its gradient each take about one exponential's time per pair.</summary>
    private const long CostPerAtom = 3;

    private readonly int p = rows.Density.Parameters;

    public double RelativeError => 0;
    public long Cost => CostPerAtom * weights.Length;
    public double[] Linearised => new double[weights.Length];
    public Evaluation Start => field ??= At(points, weights);

    public Evaluation At(double[] points, double[] weights)
    {
        Marginals marginals = rows.Marginals(points, Vectors.Log(weights));
        DerivativeSums derivatives = double.IsFinite(marginals.MeanLog)
            ? new DerivativeSum(points, p, false).Over(marginals)
            : DerivativeSums.Zero(weights.Length, p, false);
        DerivativeSums Hessians(double[]? own, double _) => new DerivativeSum(points, p, true, own).Over(marginals);
        return new(marginals.MeanLog, derivatives, marginals, Hessians);
    }
}
