namespace Iklpd.Kernels;

/// <summary>D, the Gram matrix's diagonal, or its product with a vector, on a <see cref="PlaneGrid"/>.</summary>
/// <param name="vector">If given, the product is with it.</param>
internal sealed class GridSum(PlaneGrid grid, GridWeights? vector, bool isDiagonal) : RowSum
{
    public override int Length => grid.Count;
    public override long Cost => grid.Cost;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        GridFactors factors = grid.Factors(work);
        Span<double> scales = factors.Spare[..work.Tile.Length], image = factors.Spare[work.Tile.Length..];
        work.LogInverses.CopyTo(scales);
        work.Simd.Exp(scales);
        work.Simd.Multiply(scales, vector is null && !isDiagonal ? work.Tile.RootWeights : scales, scales);
        if (vector is not null)
        {
            factors.Mix(vector, image);
            work.Simd.Multiply(scales, image, scales);
        }
        factors.AddUp(scales, isDiagonal, total);
    }
}

/// <summary>A <see cref="MarginalSum"/> on a <see cref="PlaneGrid"/>. A density below about e^−300 comes out too small.</summary>
internal sealed class GridMarginalSum(PlaneGrid grid, GridWeights weights, InverseMarginals inverses) : RowSum
{
    public override int Length => 1;
    public override long Cost => grid.Cost;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        GridFactors factors = grid.Factors(work);
        Span<double> marginals = factors.Spare[..work.Tile.Length], logs = factors.Spare[work.Tile.Length..];
        factors.Mix(weights, marginals);
        Vectors.Log(marginals, logs);
        total[0] += inverses.Record(work.Simd, work.Index, work.Tile, logs);
    }
}
