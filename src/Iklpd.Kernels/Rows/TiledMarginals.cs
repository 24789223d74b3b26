namespace Iklpd.Kernels;

/// <summary><see cref="TiledRows"/> under one mixture.</summary>
internal sealed class TiledMarginals(TiledRows rows, InverseMarginals inverses, double meanLog) : IMarginals
{
    /// <summary>A surrogate leaves out ratios below this share of the allowed error.</summary>
    private const double NegligibleShare = 0.1;

    /// <summary>Starts need only be roughly right.</summary>
    private const double ErrorOfStarts = 0.01;

    public double MeanLog => meanLog;
    public InverseMarginals Inverses => inverses;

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

    public DerivativeSums Derivatives(double[] points, double allowed) =>
        allowed > 0 && points.Length > 0 && rows.FeatureRows is { } fast && fast.RelativeError <= allowed
            ? FeatureDerivatives.Of(fast, inverses, points, Math.Log(allowed))
            : new DerivativeSum(points, rows.Density.Parameters, false).Over(this);

    public ISurrogate Surrogate(double[] points, double[] weights, double[] thresholds, double allowed) =>
        rows.FeatureRows is { } fast && fast.RelativeError <= allowed
            ? SparseSurrogate.Scan(fast, inverses, points, weights, thresholds, Math.Log(NegligibleShare * allowed))
            : new ExactSurrogate(rows, points, weights);

    public IMarginals Thinned(double[] points, double[] gramDiagonal, int count) =>
        rows.Count < Thinning.LeastSaving * count ? this : Thinning.Of(rows, inverses, points, gramDiagonal, count);

    public (double[] Points, double[] Steps) PairwiseStarts(int count, double phase)
    {
        if (rows.FeatureRows is not { } fast || !(fast.RelativeError < ErrorOfStarts))
            return ([], []);
        (double[] points, double[] steps) = new PairwiseStarts(fast, inverses).Of(rows.OwnShare(count), phase);
        return (rows.Shards.Gather(points), rows.Shards.Gather(steps));
    }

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
