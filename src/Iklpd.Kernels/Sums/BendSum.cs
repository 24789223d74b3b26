namespace Iklpd.Kernels;

/// <summary>
/// For each point: what <see cref="SlopeSum"/> gives, and ∇²D (p² values, lower triangle). With
/// <paramref name="weights"/>, the last is less w·Σ a_i ∇r_i ∇r_iᵀ: what an atom of that weight feels when it moves alone.
/// </summary>
internal sealed class BendSum(double[] points, int parameters, double[]? weights) : RowSum
{
    /// <summary>Values per point.</summary>
    public int Stride => StrideOf(parameters);

    public override int Length => checked(points.Length / parameters * Stride);
    public override long Cost => (2L + parameters / 4) * points.Length;

    public static int StrideOf(int parameters) => SlopeSum.StrideOf(parameters) + parameters * parameters;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        (Simd simd, int n, int p) = (work.Simd, work.Tile.Length, parameters);
        Span<double> scratch = work.Scratch((2 * p + 2) * n + 2 * p * p), shares = scratch[..n], squares = scratch.Slice(n, n), rest = scratch[(2 * n)..];
        Span<double> scores = rest[..(p * n)], pulls = rest.Slice(p * n, p * n), curvature = rest.Slice(2 * p * n, p * p), outer = rest[^(p * p)..];
        foreach (int j in work.Near(points))
        {
            Span<double> result = total.Slice(j * Stride, Stride);
            double height = work.Ratios(points.AsSpan(j * p, p), shares);
            result[0] += height;
            if (height < 1e-18)
                continue;
            result[1 + 2 * p] += simd.Dot(shares, shares);
            if (weights is not null)
                simd.Multiply(shares, shares, squares);
            SlopeSum.AddDerivatives(work, points.AsSpan(j * p, p), shares, rest, result[1..]);
            if (weights is not null)
                simd.AddScaled(-weights[j], squares, shares);
            for (int k = 0; weights is not null && k < p; k++)
                simd.Multiply(shares, scores.Slice(k * n, n), pulls.Slice(k * n, n));
            if (p > 3)
                simd.Products(new(pulls, n), new(scores, n), n, true, outer, p);
            for (int k = 0; k < p; k++)
            {
                for (int l = 0; l <= k; l++)
                    result[2 + 2 * p + k * p + l] += curvature[k * p + l] + (p > 3 ? outer[k * p + l] : simd.Dot(pulls.Slice(k * n, n), scores.Slice(l * n, n)));
            }
        }
    }
}
