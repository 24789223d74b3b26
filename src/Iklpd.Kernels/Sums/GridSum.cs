namespace Iklpd.Kernels;

/// <summary>D, the Gram matrix's diagonal, or its product with a vector, on a <see cref="PlaneGrid"/>.</summary>
/// <param name="vector">If given, the product is with it.</param>
internal sealed class GridSum(PlaneGrid grid, double[]? vector, bool isDiagonal) : RowSum
{
    public override int Length => grid.Count;
    public override long Cost => grid.Cost;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        GridFactors factors = grid.Factors(work);
        Span<double> scales = factors.Spare[..work.Tile.Length],
            image = factors.Spare[work.Tile.Length..];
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
