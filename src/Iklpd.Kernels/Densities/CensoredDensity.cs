namespace Iklpd.Kernels;

/// <summary>
/// ℓ is 0 if θ lies in a row's interval, and otherwise −∞. Columns: the least and the greatest double in it.
/// </summary>
internal sealed class CensoredDensity<V>() : Density(1)
    where V : struct, ILanes<V>
{
    [MethodImpl(AggressiveOptimization)]
    public override void Log(Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> nudge, Span<double> result)
    {
        ReadOnlySpan<V> least = tile.Column<V>(0),
            greatest = tile.Column<V>(1);
        Span<V> log = Write<V>(result);
        V theta = point[0] + nudge[0],
            never = double.NegativeInfinity;
        for (int i = 0; i < least.Length; i++)
            log[i] = V.WhereGreater(least[i], theta, never) + V.WhereGreater(theta, greatest[i], never);
    }

    public override double Bound(Tile tile, ReadOnlySpan<double> lower, ReadOnlySpan<double> upper) =>
        upper[0] < tile.Lowest(0) || lower[0] > tile.Highest(1) ? double.NegativeInfinity : 0;

    // Flat wherever it has a derivative.
    public override void Derivatives(
        Tile tile,
        ReadOnlySpan<double> point,
        ReadOnlySpan<double> shares,
        Span<double> scores,
        Span<double> curvature
    ) => scores[..tile.Length].Clear();
}

internal sealed class CensoredKernel : DensityKernel
{
    public override Density Create<V>() => new CensoredDensity<V>();
}
