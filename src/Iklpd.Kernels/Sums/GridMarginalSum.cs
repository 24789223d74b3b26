namespace Iklpd.Kernels;

/// <summary>
/// A <see cref="MarginalSum"/> on a <see cref="PlaneGrid"/>. A density below about e^−300 comes out too small.
/// </summary>
internal sealed class GridMarginalSum(PlaneGrid grid, double[] weights, InverseMarginals inverses) : RowSum
{
    public override int Length => 1;
    public override long Cost => grid.Cost;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        GridFactors factors = grid.Factors(work);
        Span<double> marginals = factors.Spare[..work.Tile.Length],
            logs = factors.Spare[work.Tile.Length..];
        factors.Mix(weights, marginals);
        Vectors.Log(marginals, logs);
        total[0] += inverses.Record(work.Simd, work.Index, work.Tile, logs);
    }
}
