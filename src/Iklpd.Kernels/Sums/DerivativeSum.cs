namespace Iklpd.Kernels;

/// <summary><see cref="DerivativeSums"/> without Hessians.</summary>
internal sealed class DerivativeSum(double[] points, int parameters) : RowSum
{
    /// <summary>With fewer points near a tile, its features cost more than their products save.</summary>
    private const int LeastForFeatures = 4;

    /// <summary>Where ℓ is not concave, this share of the squared scores stands in for its curvature.</summary>
    private const double ShareOfScores = 0.25;

    private readonly int stride = PointSums.LengthOf(parameters, false);

    public override int Length => checked(points.Length / parameters * stride);
    public override long Cost => 2L * points.Length;

    public DerivativeSums Over(IMarginals marginals) => new(marginals.Sum(this), parameters, false);

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        const int Step = Workspace.PointsAtOnce;
        int n = work.Tile.Length, p = parameters;
        Span<double> scratch = work.Scratch((Step + 2 * p + 1) * n + p * Math.Max(p, 2 * Step) + Step);
        Span<double> ratios = scratch[..(Step * n)], rest = scratch[(Step * n)..^Step], values = scratch[^Step..];
        Span<int> near = work.Near(points);
        bool isLinear = near.Length >= LeastForFeatures && work.Density.TryFeatures(work.Tile, rest[..(2 * p * n)]);
        for (int first = 0; first < near.Length; first += Step)
        {
            Span<int> some = near[first..Math.Min(near.Length, first + Step)];
            work.Ratios(points, some, ratios, values);
            if (isLinear)
                work.Simd.Products(new(ratios[..(some.Length * n)], n), new(rest[..(2 * p * n)], n), n, false, rest[(2 * p * n)..], 2 * p);
            for (int j = 0; j < some.Length; j++)
            {
                ReadOnlySpan<double> point = points.AsSpan(some[j] * p, p);
                var result = new PointSums(total.Slice(some[j] * stride, stride), p);
                result.Value += values[j];
                result.GramDiagonal += work.Simd.Dot(ratios.Slice(j * n, n), ratios.Slice(j * n, n));
                if (isLinear)
                    work.Density.AddFromFeatures(work.Tile, point, rest.Slice(2 * p * (n + j), 2 * p), result);
                else
                    AddDerivatives(work, point, ratios.Slice(j * n, n), rest, result);
            }
        }
    }

    /// <summary>
    /// Turns ratios into shares a_i r_i, and adds ∇D and the precisions. The scratch is left with the scores (p rows),
    /// those times the shares (p rows), and Σ shares·∇²ℓ (p² values).
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public static void AddDerivatives(
        Workspace work, ReadOnlySpan<double> point, Span<double> shares, Span<double> scratch, PointSums result)
    {
        (Simd simd, int n, int p) = (work.Simd, shares.Length, point.Length);
        Span<double> curvature = scratch.Slice(2 * p * n, p * p);
        curvature.Clear();
        simd.Multiply(shares, work.Tile.RootWeights, shares);
        work.Density.Derivatives(work.Tile, point, shares, scratch[..(p * n)], curvature);
        for (int k = 0; k < p; k++)
        {
            Span<double> score = scratch.Slice(k * n, n), weighted = scratch.Slice((p + k) * n, n);
            simd.Multiply(shares, score, weighted);
            result.Gradient[k] += simd.Dot(shares, score);
            result.Precision[k] += Math.Max(Math.Abs(curvature[k * p + k]), ShareOfScores * simd.Dot(weighted, score));
        }
    }
}
