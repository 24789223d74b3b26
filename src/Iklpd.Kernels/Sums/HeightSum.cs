namespace Iklpd.Kernels;

/// <summary>D(θ_j) for each point.</summary>
internal sealed class HeightSum(double[] points, int parameters) : RowSum
{
    public override int Length => points.Length / parameters;
    public override long Cost => Length;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        Span<double> ratios = work.Scratch(Workspace.PointsAtOnce * work.Tile.Length);
        Span<int> near = work.Near(points);
        for (int first = 0; first < near.Length; first += Workspace.PointsAtOnce)
            work.Ratios(points, near[first..Math.Min(near.Length, first + Workspace.PointsAtOnce)], ratios, total, 1);
    }
}
