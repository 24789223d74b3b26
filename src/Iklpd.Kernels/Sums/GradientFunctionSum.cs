namespace Iklpd.Kernels;

/// <summary>D(θ_j) for each point.</summary>
internal sealed class GradientFunctionSum(double[] points, int parameters) : RowSum
{
    public override int Length => points.Length / parameters;
    public override long Cost => Length;

    public override RowSum[] Rehearsals(int p) => [.. points.Chunk(p).Select(one => new GradientFunctionSum(one, p))];

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        Span<double> ratios = work.Scratch(work.Tile.Length);
        foreach (int j in work.Near(points))
            total[j] += work.Ratios(points.AsSpan(j * parameters, parameters), ratios);
    }
}
