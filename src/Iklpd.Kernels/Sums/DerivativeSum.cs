namespace Iklpd.Kernels;

/// <summary><see cref="DerivativeSums"/> at some points, from the density's own derivatives.</summary>
/// <param name="weights">
/// With them, the Hessian is ∇²D less w·Σ a_i ∇r_i ∇r_iᵀ. Times −w, that is the loss's Hessian in the position of one
/// atom of weight w.
/// </param>
/// <param name="allowed">The relative error that a gradient without a Hessian may have.</param>
internal sealed class DerivativeSum(
    double[] points,
    int parameters,
    bool hasHessians,
    double[]? weights = null,
    double allowed = 0
) : RowSum
{
    /// <summary>
    /// A tile that adds less than this to D changes no digit of the Hessian at an atom or a peak. Gradients alone keep
    /// such tiles, since they also lead the points at which D is tiny.
    /// </summary>
    private const double NegligibleInHessian = 1e-18;

    /// <summary>Where ℓ is not concave, this share of the squared scores stands in for its curvature.</summary>
    private const double ShareOfScores = 0.25;

    /// <summary>From this many parameters, one matrix product beats a dot product for each entry.</summary>
    private const int LeastForProducts = 4;

    private readonly int stride = PointSums.LengthOf(parameters, hasHessians);

    public override int Length => checked(points.Length / parameters * stride);
    public override long Cost => (2L + (hasHessians ? parameters / 4 : 0)) * points.Length;

    public DerivativeSums Over(Marginals marginals) => new(marginals.Sum(this), parameters, hasHessians);

    public override RowSum[] Rehearsals(int p) =>
        [.. points.Chunk(p).Select(one => new DerivativeSum(one, p, hasHessians, null, allowed))];

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        (Simd simd, int n, int p) = (work.Simd, work.Tile.Length, parameters);
        double negligible = hasHessians ? NegligibleInHessian : 0;
        Span<double> scratch = work.Scratch((2 * p + 2) * n + 2 * p * p),
            ratios = scratch[..n];
        Span<double> shares = scratch.Slice(n, n),
            scores = scratch.Slice(2 * n, p * n);
        Span<double> weighted = scratch.Slice((p + 2) * n, p * n);
        Span<double> curvature = scratch.Slice((2 * p + 2) * n, p * p),
            outer = scratch[^(p * p)..];
        foreach (int j in work.Near(points, negligible))
        {
            var result = new PointSums(total.Slice(j * stride, stride), p);
            double value = work.Ratios(points.AsSpan(j * p, p), ratios);
            result.Value += value;
            if (value < negligible)
                continue;
            result.GramDiagonal += simd.Dot(ratios, ratios);
            simd.Multiply(ratios, work.Tile.RootWeights, shares);
            curvature.Clear();
            if (hasHessians)
                work.Density.Derivatives(work.Tile, points.AsSpan(j * p, p), shares, scores, curvature);
            else
                work.Density.AlongAxes(work.Tile, points.AsSpan(j * p, p), shares, scores, curvature, allowed);
            for (int k = 0; k < p; k++)
            {
                Span<double> score = scores.Slice(k * n, n),
                    product = weighted.Slice(k * n, n);
                simd.Multiply(shares, score, product);
                result.Gradient[k] += simd.Dot(shares, score);
                result.Precision[k] += Math.Max(
                    Math.Abs(curvature[k * p + k]),
                    ShareOfScores * simd.Dot(product, score)
                );
            }
            if (weights is not null)
            {
                simd.Multiply(ratios, ratios, ratios);
                simd.AddScaled(-weights[j], ratios, shares);
                for (int k = 0; k < p; k++)
                    simd.Multiply(shares, scores.Slice(k * n, n), weighted.Slice(k * n, n));
            }
            if (!hasHessians)
                continue;
            if (p >= LeastForProducts)
                simd.Products(new(weighted, n), new(scores, n), n, true, outer, p);
            for (int k = 0; k < p; k++)
            {
                for (int l = 0; l <= k; l++)
                {
                    result.Hessian[k * p + l] +=
                        curvature[k * p + l]
                        + (
                            p >= LeastForProducts
                                ? outer[k * p + l]
                                : simd.Dot(weighted.Slice(k * n, n), scores.Slice(l * n, n))
                        );
                }
            }
        }
    }
}
