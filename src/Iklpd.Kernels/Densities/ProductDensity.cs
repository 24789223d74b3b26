namespace Iklpd.Kernels;

/// <summary>Independent coordinates, each with a density of one parameter that reads its own columns.</summary>
internal sealed class ProductDensity<V>(ScalarDensity<V>[] factors) : Density(factors.Length)
    where V : struct, ILanes<V>
{
    private readonly Simd<V> simd = new();

    public override bool IsSeparable => true;

    public override void LogFactor(Tile tile, int axis, double point, double nudge, Span<double> result) =>
        factors[axis].Log(tile, point, nudge, Write<V>(result));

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

    public override RowLog OfRow(double[] row)
    {
        RowLog[] each = Array.ConvertAll(factors, factor => factor.OfRow(row));
        return (points, logs) =>
        {
            for (int k = 0; k < each.Length; k++)
                each[k](points.Slice(k * logs.Length, logs.Length), logs);
        };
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
            curvature[k * Parameters + k] += factors[k]
                .Derivatives(tile, point[k], Read<V>(shares), Write<V>(scores.Slice(k * tile.Length, tile.Length)));
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Ceiling(Tile tile, Box box, Span<double> result)
    {
        Span<double> term = stackalloc double[tile.Length];
        result[..tile.Length].Clear();
        for (int k = 0; k < factors.Length; k++)
        {
            factors[k].Ceiling(tile, box.Lower[k], box.Upper[k], k == box.Axis ? box.Reach : 0, Write<V>(term));
            simd.AddScaled(1, term, result);
        }
    }
}

/// <param name="factors">Each creates a <see cref="ScalarDensity{V}"/>.</param>
internal sealed class ProductKernel(DensityKernel[] factors) : DensityKernel
{
    public override Density Create<V>() =>
        new ProductDensity<V>([.. factors.Select(factor => (ScalarDensity<V>)factor.Create<V>())]);
}
