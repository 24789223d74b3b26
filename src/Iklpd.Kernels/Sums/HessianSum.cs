namespace Iklpd.Kernels;

/// <summary>
/// <see cref="DerivativeSums"/> with ∇²D. With <paramref name="weights"/>, that is less w·Σ a_i ∇r_i ∇r_iᵀ: times −w,
/// it is then the loss's Hessian in the position of one atom of that weight.
/// </summary>
internal sealed class HessianSum(double[] points, int parameters, double[]? weights) : RowSum
{
    /// <summary>A tile that adds less than this to D changes no digit of its derivatives.</summary>
    private const double Negligible = 1e-18;

    /// <summary>From this many parameters, one matrix product beats a dot product for each entry.</summary>
    private const int LeastForProducts = 4;

    private readonly int stride = PointSums.LengthOf(parameters, true);

    public override int Length => checked(points.Length / parameters * stride);
    public override long Cost => (2L + parameters / 4) * points.Length;

    public DerivativeSums Over(IMarginals marginals) => new(marginals.Sum(this), parameters, true);

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        (Simd simd, int n, int p) = (work.Simd, work.Tile.Length, parameters);
        Span<double> scratch = work.Scratch((2 * p + 2) * n + 2 * p * p);
        Span<double> shares = scratch[..n], squares = scratch.Slice(n, n), rest = scratch[(2 * n)..];
        Span<double> scores = rest[..(p * n)], weighted = rest.Slice(p * n, p * n);
        Span<double> curvature = rest.Slice(2 * p * n, p * p), outer = rest[^(p * p)..];
        foreach (int j in work.Near(points, Negligible))
        {
            var result = new PointSums(total.Slice(j * stride, stride), p);
            double value = work.Ratios(points.AsSpan(j * p, p), shares);
            result.Value += value;
            if (value < Negligible)
                continue;
            result.GramDiagonal += simd.Dot(shares, shares);
            if (weights is not null)
                simd.Multiply(shares, shares, squares);
            DerivativeSum.AddDerivatives(work, points.AsSpan(j * p, p), shares, rest, result);
            if (weights is not null)
                simd.AddScaled(-weights[j], squares, shares);
            for (int k = 0; weights is not null && k < p; k++)
                simd.Multiply(shares, scores.Slice(k * n, n), weighted.Slice(k * n, n));
            if (p >= LeastForProducts)
                simd.Products(new(weighted, n), new(scores, n), n, true, outer, p);
            for (int k = 0; k < p; k++)
            {
                for (int l = 0; l <= k; l++)
                    result.Hessian[k * p + l] += curvature[k * p + l] +
                        (p >= LeastForProducts ? outer[k * p + l] : simd.Dot(weighted.Slice(k * n, n), scores.Slice(l * n, n)));
            }
        }
    }
}
