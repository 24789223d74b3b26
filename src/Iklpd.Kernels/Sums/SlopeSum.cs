namespace Iklpd.Kernels;

/// <summary>
/// For each point, with p parameters: D; ∇D (p values); Σ a_i r_i (∂_k ℓ_i)² (p values); Σ a_i r_i ∇²ℓ_i (p² values,
/// lower triangle). <paramref name="withHessian"/>, the last part also gets Σ a_i r_i ∇ℓ_i ∇ℓ_iᵀ and so is ∇²D.
/// </summary>
internal sealed class SlopeSum(double[] points, int parameters, bool withHessian) : RowSum
{
    private const double Negligible = 1e-18;

    /// <summary>Values per point.</summary>
    public int Stride => (parameters + 1) * (parameters + 1);

    public override int Length => checked(points.Length / parameters * Stride);
    public override long Cost => 2L * points.Length;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        (Simd simd, Tile tile) = (work.Simd, work.Tile);
        int n = tile.Length, p = parameters;
        Span<double> scratch = work.Scratch((p + 2) * n);
        Span<double> shares = scratch[..n], pull = scratch.Slice(n, n), scores = scratch[(2 * n)..];
        for (int j = 0; j < points.Length / p; j++)
        {
            Span<double> result = total.Slice(j * Stride, Stride), curvature = result[(1 + 2 * p)..];
            double height = work.Ratios(points.AsSpan(j * p, p), shares);
            result[0] += height;
            if (height < Negligible)
                continue;
            simd.Multiply(shares, tile.RootWeights, shares);
            work.Density.Derivatives(tile, points.AsSpan(j * p, p), shares, scores, curvature);
            for (int k = 0; k < p; k++)
            {
                ReadOnlySpan<double> score = scores.Slice(k * n, n);
                simd.Multiply(shares, score, pull);
                double square = simd.Dot(pull, score);
                result[1 + k] += simd.Dot(shares, score);
                result[1 + p + k] += square;
                for (int l = 0; withHessian && l <= k; l++)
                    curvature[k * p + l] += l == k ? square : simd.Dot(pull, scores.Slice(l * n, n));
            }
        }
    }
}
