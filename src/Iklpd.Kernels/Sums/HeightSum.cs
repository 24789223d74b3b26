namespace Iklpd.Kernels;

/// <summary>D(θ_j) for each point.</summary>
internal sealed class HeightSum(double[] points, int parameters) : RowSum
{
    public override int Length => points.Length / parameters;
    public override long Cost => Length;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        Span<double> ratios = work.Scratch(work.Tile.Length);
        for (int j = 0; j < total.Length; j++)
            total[j] += work.Ratios(points.AsSpan(j * parameters, parameters), ratios);
    }
}
