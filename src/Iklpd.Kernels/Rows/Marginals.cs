namespace Iklpd.Kernels;

/// <summary>The rows, with row weights a_i and the marginal densities f_i of one mixture.</summary>
internal sealed class Marginals(TiledRows rows, InverseMarginals inverses, double meanLog)
{
    /// <summary>A surrogate leaves out ratios below this share of the allowed error.</summary>
    private const double NegligibleShare = 0.1;

    /// <summary>Starts need only be roughly right.</summary>
    private const double ErrorOfStarts = 0.01;

    /// <summary>Σ a_i log f_i. If it is −∞, some row is impossible and no other sum has a meaning.</summary>
    public double MeanLog => meanLog;
    public InverseMarginals Inverses => inverses;

    /// <summary>The largest −log f_i, which sets the rounding error of the ratios.</summary>
    [MethodImpl(AggressiveOptimization)]
    public double Depth()
    {
        double depth = 0;
        for (int t = 0; t < rows.Tiles.Length; t++)
        {
            Tile tile = rows.Tiles[t];
            for (int i = 0; i < tile.Rows.Length; i++)
                depth = double.MaxNative(depth, inverses.Of(t, Tile.Capacity)[i] - tile.LogRootWeights[i]);
        }
        return rows.Shards.Max(depth);
    }

    public double[] Sum(RowSum sum) => rows.Sum(sum, inverses);

    /// <summary>
    /// A <see cref="DerivativeSum"/> by the fastest means whose relative error is about the allowed one or less.
    /// </summary>
    /// <param name="isForPeaks">An error of the gradient enters a peak's height squared, so it may be larger.</param>
    public DerivativeSums Derivatives(double[] points, double allowed, bool isForPeaks = false) =>
        allowed > 0 && points.Length > 0 && rows.FeatureRows is { } fast && fast.RelativeError <= allowed
            ? FeatureDerivatives.Of(fast, inverses, points, Math.Log(allowed))
            : new DerivativeSum(
                points,
                rows.Density.Parameters,
                false,
                null,
                isForPeaks ? Math.Sqrt(allowed) : allowed
            ).Over(this);

    /// <summary>
    /// A surrogate around a mixture much like this one. There, D has at most the allowed relative error.
    /// </summary>
    /// <param name="thresholds">For each atom, the ratio r below which a pair may be linearised.</param>
    public ISurrogate Surrogate(double[] points, double[] weights, double[] thresholds, double allowed) =>
        rows.FeatureRows is { } fast && fast.RelativeError <= allowed
            ? new SparseSurrogate(fast, inverses, points, weights, thresholds, Math.Log(NegligibleShare * allowed))
            : new ExactSurrogate(rows, points, weights);

    /// <summary>See <see cref="Thinning"/>. The result serves only for sums.</summary>
    public Marginals Thinned(double[] points, double[] gramDiagonal, int count) =>
        rows.Count < Thinning.LeastSaving * count ? this : Thinning.Of(rows, inverses, points, gramDiagonal, count);

    /// <summary>
    /// See <see cref="Kernels.PairwiseStarts"/>. There are none for a density without <see cref="Features"/>.
    /// </summary>
    public (double[] Points, double[] Steps) PairwiseStarts(int count, double phase)
    {
        if (rows.FeatureRows is not { } fast || !(fast.RelativeError < ErrorOfStarts))
            return ([], []);
        (double[] points, double[] steps) = new PairwiseStarts(fast, inverses).Of(rows.OwnShare(count), phase);
        return (rows.Shards.Gather(points), rows.Shards.Gather(steps));
    }

    /// <summary>
    /// The best points of up to <paramref name="count"/> rows: in each stretch of rows, the one of largest a_i/f_i, if
    /// that is above <paramref name="least"/>. It is what the row alone adds to D there.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public double[] UnderFitted(int count, double least)
    {
        List<double> points = [];
        for (long k = 0, picks = Math.Min(rows.OwnShare(count), rows.OwnCount); k < picks; k++)
        {
            (int Place, double Log) most = ((int)(k * rows.OwnCount / picks), double.NegativeInfinity);
            for (int place = most.Place, end = (int)((k + 1) * rows.OwnCount / picks); place < end; place++)
            {
                double log = inverses.At(place) + rows.Tiles[Tile.Of(place)].LogRootWeights[Tile.Within(place)];
                if (log > most.Log)
                    most = (place, log);
            }
            if (most.Log >= Math.Log(least))
                rows.Positions.AddBestPoint(rows.RowAt(most.Place), points);
        }
        return rows.Shards.Gather([.. points]);
    }
}
