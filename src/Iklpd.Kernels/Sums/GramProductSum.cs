namespace Iklpd.Kernels;

/// <summary>Gv, where G_jk = Σ a_i r_i(θ_j) r_i(θ_k), without forming G. With no vector, the diagonal of G.</summary>
internal sealed class GramProductSum(double[] points, int parameters, double[]? vector) : RowSum
{
    /// <summary>The ratios of this many points are kept for the second sweep: 8 MB a thread.</summary>
    private const int MostKept = 4096;

    public override int Length => points.Length / parameters;
    public override long Cost => 2L * Length;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        Span<int> near = work.Near(points);
        int n = work.Tile.Length,
            p = parameters,
            kept = vector is null ? 0 : Math.Min(near.Length, MostKept);
        Span<double> scratch = work.Scratch((kept + 2) * n),
            image = scratch[^n..];
        image.Clear();
        for (int k = 0; vector is not null && k < near.Length; k++)
        {
            Span<double> ratios = scratch.Slice(Math.Min(k, kept) * n, n);
            work.Ratios(points.AsSpan(near[k] * p, p), ratios);
            work.Simd.AddScaled(vector[near[k]], ratios, image);
        }
        for (int k = 0; k < near.Length; k++)
        {
            Span<double> ratios = scratch.Slice(Math.Min(k, kept) * n, n);
            if (k >= kept)
                work.Ratios(points.AsSpan(near[k] * p, p), ratios);
            total[near[k]] += work.Simd.Dot(ratios, vector is null ? ratios : image);
        }
    }
}
