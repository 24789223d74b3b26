namespace Iklpd.Kernels;

/// <summary>D(θ_j) for each point.</summary>
internal sealed class GradientFunctionSum(double[] points, int parameters) : RowSum
{
    public override int Length => points.Length / parameters;
    public override long Cost => Length;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        const int Step = Workspace.PointsAtOnce;
        Span<double> scratch = work.Scratch(Step * (work.Tile.Length + 1)), values = scratch[^Step..];
        Span<int> near = work.Near(points);
        for (int first = 0; first < near.Length; first += Step)
        {
            Span<int> some = near[first..Math.Min(near.Length, first + Step)];
            work.Ratios(points, some, scratch, values);
            for (int j = 0; j < some.Length; j++)
                total[some[j]] += values[j];
        }
    }
}
