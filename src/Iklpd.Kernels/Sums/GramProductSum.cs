namespace Iklpd.Kernels;

/// <summary>Gv, where G_jk = Σ a_i r_i(θ_j) r_i(θ_k), without forming G. With no vector, the diagonal of G.</summary>
internal sealed class GramProductSum(double[] points, int parameters, double[]? vector) : RowSum
{
    public override int Length => points.Length / parameters;
    public override long Cost => 2L * Length;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        int n = work.Tile.Length;
        Span<double> scratch = work.Scratch(2 * n), ratios = scratch[..n], image = vector is null ? ratios : scratch[n..];
        image.Clear();
        for (int j = 0; vector is not null && j < vector.Length; j++)
        {
            if (vector[j] == 0)
                continue;
            work.Ratios(points.AsSpan(j * parameters, parameters), ratios);
            work.Simd.AddScaled(vector[j], ratios, image);
        }
        for (int j = 0; j < total.Length; j++)
        {
            work.Ratios(points.AsSpan(j * parameters, parameters), ratios);
            total[j] += work.Simd.Dot(ratios, image);
        }
    }
}
