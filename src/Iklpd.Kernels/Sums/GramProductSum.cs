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
        const int Step = Workspace.PointsAtOnce;
        Span<int> near = work.Near(points);
        int n = work.Tile.Length, kept = vector is null ? 0 : Math.Min(near.Length + Step - 1, MostKept) / Step * Step;
        Span<double> scratch = work.Scratch((1 + kept + Step) * n), image = scratch[..n];
        image.Clear();
        for (int sweep = vector is null ? 1 : 0; sweep < 2; sweep++)
        {
            for (int first = 0; first < near.Length; first += Step)
            {
                Span<int> some = near[first..Math.Min(near.Length, first + Step)];
                Span<double> block = scratch[((1 + Math.Min(first, kept)) * n)..];
                if (sweep == 0 || first >= kept)
                    work.Ratios(points, some, block, []);
                for (int j = 0; j < some.Length; j++)
                {
                    Span<double> ratios = block.Slice(j * n, n);
                    if (sweep == 0)
                        work.Simd.AddScaled(vector![some[j]], ratios, image);
                    else
                        total[some[j]] += work.Simd.Dot(ratios, vector is null ? ratios : image);
                }
            }
        }
    }
}
