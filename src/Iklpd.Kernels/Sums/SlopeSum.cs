namespace Iklpd.Kernels;

/// <summary>
/// For each point, with p parameters: D; ∇D (p values); a precision for each axis (p values), such that
/// ∇D/precision is a safe step like EM's; and Σ a_i r_i².
/// </summary>
internal sealed class SlopeSum(double[] points, int parameters) : RowSum
{
    /// <summary>Values per point.</summary>
    public int Stride => StrideOf(parameters);

    public override int Length => checked(points.Length / parameters * Stride);
    public override long Cost => 2L * points.Length;

    public static int StrideOf(int parameters) => 2 + 2 * parameters;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        const int Step = Workspace.PointsAtOnce;
        int n = work.Tile.Length, p = parameters;
        Span<double> scratch = work.Scratch((Step + 2 * p + 1) * n + p * Math.Max(p, 2 * Step)), ratios = scratch[..(Step * n)], rest = scratch[(Step * n)..];
        Span<int> near = work.Near(points);
        bool isLinear = near.Length >= 4 && work.Density.TryFeatures(work.Tile, rest[..(2 * p * n)]);
        for (int first = 0; first < near.Length; first += Step)
        {
            Span<int> some = near[first..Math.Min(near.Length, first + Step)];
            work.Ratios(points, some, ratios, total, Stride);
            if (isLinear)
                work.Simd.Products(new(ratios[..(some.Length * n)], n), new(rest[..(2 * p * n)], n), n, false, rest[(2 * p * n)..], 2 * p);
            for (int j = 0; j < some.Length; j++)
            {
                ReadOnlySpan<double> point = points.AsSpan(some[j] * p, p);
                Span<double> result = total.Slice(some[j] * Stride + 1, 2 * p + 1);
                result[2 * p] += work.Simd.Dot(ratios.Slice(j * n, n), ratios.Slice(j * n, n));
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
    public static void AddDerivatives(Workspace work, ReadOnlySpan<double> point, Span<double> shares, Span<double> scratch, Span<double> result)
    {
        (Simd simd, int n, int p) = (work.Simd, shares.Length, point.Length);
        Span<double> curvature = scratch.Slice(2 * p * n, p * p);
        curvature.Clear();
        simd.Multiply(shares, work.Tile.RootWeights, shares);
        work.Density.Derivatives(work.Tile, point, shares, scratch[..(p * n)], curvature);
        for (int k = 0; k < p; k++)
        {
            Span<double> score = scratch.Slice(k * n, n), pull = scratch.Slice((p + k) * n, n);
            simd.Multiply(shares, score, pull);
            result[k] += simd.Dot(shares, score);
            result[p + k] += Math.Max(Math.Abs(curvature[k * p + k]), 0.25 * simd.Dot(pull, score));
        }
    }
}
