namespace Iklpd.Kernels;

/// <summary>
/// ℓ = k(log r + 1 − r) with r = x/θ, for a gamma variable of mean θ. Columns: x, the shape k. Transform: t = log θ.
/// </summary>
internal sealed class GammaDensity<V> : ScalarDensity<V>
    where V : struct, ILanes<V>
{
    [MethodImpl(AggressiveOptimization)]
    public override void Add(double[] row, ReadOnlySpan<V> theta, Span<V> log)
    {
        for (int v = 0; v < log.Length; v++)
            log[v] += Log(row[0], row[1], V.Max(theta[v], 1e-140));
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Log(Tile tile, double point, double nudge, Span<V> log)
    {
        ReadOnlySpan<V> x = tile.Column<V>(0),
            shape = tile.Column<V>(1);
        V mean = point + nudge;
        for (int i = 0; i < x.Length; i++)
            log[i] = Log(x[i], shape[i], mean);
    }

    [MethodImpl(AggressiveInlining)]
    private static V Log(V x, V shape, V mean)
    {
        V r = V.Max(x / mean, 1e-300);
        return shape * (V.Log(r) + (1 - r));
    }

    [MethodImpl(AggressiveOptimization)]
    public override double Derivatives(Tile tile, double point, ReadOnlySpan<V> share, Span<V> score)
    {
        ReadOnlySpan<V> x = tile.Column<V>(0),
            shape = tile.Column<V>(1);
        V mean = point,
            information = default;
        for (int i = 0; i < x.Length; i++)
        {
            V r = V.Min(x[i] / mean, NormalDensity<V>.FarthestScore);
            score[i] = shape[i] * (r - 1);
            information = V.MultiplyAdd(share[i] * shape[i], r, information);
        }
        return -V.Sum(information);
    }

    // An imaginary part y of log θ turns r into r·cos y in the last term.
    [MethodImpl(AggressiveOptimization)]
    public override void Ceiling(Tile tile, double lower, double upper, double reach, Span<V> log)
    {
        ReadOnlySpan<V> x = tile.Column<V>(0),
            shape = tile.Column<V>(1);
        double cosine = Math.Cos(Math.Min(reach, Math.PI));
        V best = cosine > 0 ? 1 / cosine : double.MaxValue,
            low = lower,
            high = upper;
        for (int i = 0; i < x.Length; i++)
        {
            V r = Clamp(best, x[i] / high, x[i] / low);
            log[i] = shape[i] * (V.Log(r) + (1 - r * cosine));
        }
    }
}

internal sealed class GammaKernel : DensityKernel
{
    public override Density Create<V>() => new GammaDensity<V>();
}
