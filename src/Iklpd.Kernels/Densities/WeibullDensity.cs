namespace Iklpd.Kernels;

/// <summary>
/// Weibull times of scale θ, with u = A log(b/θ): ℓ = e(u + 1 − exp u) after e events, and −exp u after none.
/// Columns: b, which is the time itself for one event or none; e; the shape A. Transform: t = log θ.
/// </summary>
internal sealed class WeibullDensity<V> : ScalarDensity<V>
    where V : struct, ILanes<V>
{
    /// <summary>A cumulative hazard of e^this leaves no density, and its square is still finite.</summary>
    private const double MostLogHazard = 200;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(double[] row, ReadOnlySpan<V> theta, Span<V> log)
    {
        for (int v = 0; v < log.Length; v++)
            log[v] += Log(row[0], row[1], row[2], Clamp(theta[v], 1e-140, 1e140));
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Log(Tile tile, double point, double nudge, Span<V> log)
    {
        ReadOnlySpan<V> time = tile.Column<V>(0),
            events = tile.Column<V>(1),
            shape = tile.Column<V>(2);
        V scale = point + nudge;
        for (int i = 0; i < time.Length; i++)
            log[i] = Log(time[i], events[i], shape[i], scale);
    }

    [MethodImpl(AggressiveInlining)]
    private static V Log(V time, V events, V shape, V scale)
    {
        V u = LogHazard(time, shape, scale);
        return events * (u + 1) - Factor(events) * Exp(u);
    }

    [MethodImpl(AggressiveOptimization)]
    public override double Derivatives(Tile tile, double point, ReadOnlySpan<V> share, Span<V> score)
    {
        ReadOnlySpan<V> time = tile.Column<V>(0),
            events = tile.Column<V>(1),
            shape = tile.Column<V>(2);
        V scale = point,
            information = default;
        for (int i = 0; i < time.Length; i++)
        {
            V hazard = Factor(events[i]) * Exp(LogHazard(time[i], shape[i], scale));
            score[i] = shape[i] * (hazard - events[i]);
            information = V.MultiplyAdd(share[i] * shape[i] * shape[i], hazard, information);
        }
        return -V.Sum(information);
    }

    // An imaginary part y of log θ multiplies exp u by cos Ay, which is at least 1 − (Ay)²/2.
    [MethodImpl(AggressiveOptimization)]
    public override void Ceiling(Tile tile, double lower, double upper, double reach, Span<V> log)
    {
        ReadOnlySpan<V> time = tile.Column<V>(0),
            events = tile.Column<V>(1),
            shape = tile.Column<V>(2);
        V low = lower,
            high = upper,
            lift = 0.5 * reach * reach,
            tiny = 1e-300;
        for (int i = 0; i < time.Length; i++)
        {
            V cosine = V.Max(1 - lift * shape[i] * shape[i], -1);
            V best =
                V.Log(V.Max(events[i], tiny))
                - V.Log(V.Max(Factor(events[i]) * cosine, tiny))
                + V.WhereGreater(tiny, cosine, 1e4);
            V u = Clamp(best, LogHazard(time[i], shape[i], high), LogHazard(time[i], shape[i], low));
            log[i] = events[i] * (u + 1) - Factor(events[i]) * cosine * Exp(u);
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static V LogHazard(V time, V shape, V scale) => V.Min(shape * V.Log(time / scale), MostLogHazard);

    [MethodImpl(AggressiveInlining)]
    private static V Factor(V events) => events + V.WhereGreater(double.Epsilon, events, 1);
}

internal sealed class WeibullKernel : DensityKernel
{
    public override Density Create<V>() => new WeibullDensity<V>();
}
