namespace Iklpd.Kernels;

/// <summary>Independent coordinates, each with a density of one parameter that reads its own columns.</summary>
internal sealed class ProductDensity(Simd simd, Density[] factors) : Density(factors.Length)
{
    public override bool IsSeparable => true;

    public override void LogFactor(Tile tile, int axis, double point, double nudge, Span<double> result) =>
        factors[axis].Log(tile, [point], [nudge], result);

    [MethodImpl(AggressiveOptimization)]
    public override void Log(Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> nudge, Span<double> result)
    {
        Span<double> term = stackalloc double[tile.Length];
        result[..tile.Length].Clear();
        for (int k = 0; k < factors.Length; k++)
        {
            LogFactor(tile, k, point[k], nudge[k], term);
            simd.AddScaled(1, term, result);
        }
    }

    public override double Bound(Tile tile, ReadOnlySpan<double> lower, ReadOnlySpan<double> upper)
    {
        double sum = 0;
        for (int k = 0; k < factors.Length; k++)
            sum += factors[k].Bound(tile, lower.Slice(k, 1), upper.Slice(k, 1));
        return sum;
    }

    public override void Derivatives(
        Tile tile,
        ReadOnlySpan<double> point,
        ReadOnlySpan<double> shares,
        Span<double> scores,
        Span<double> curvature
    )
    {
        for (int k = 0; k < factors.Length; k++)
            factors[k]
                .Derivatives(
                    tile,
                    point.Slice(k, 1),
                    shares,
                    scores.Slice(k * tile.Length, tile.Length),
                    curvature.Slice(k * factors.Length + k, 1)
                );
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Ceiling(
        Tile tile,
        ReadOnlySpan<double> lower,
        ReadOnlySpan<double> upper,
        int axis,
        double reach,
        Span<double> result
    )
    {
        Span<double> term = stackalloc double[tile.Length];
        result[..tile.Length].Clear();
        for (int k = 0; k < factors.Length; k++)
        {
            factors[k].Ceiling(tile, lower.Slice(k, 1), upper.Slice(k, 1), 0, k == axis ? reach : 0, term);
            simd.AddScaled(1, term, result);
        }
    }
}
