using static Iklpd.Kernels.Lanes;

namespace Iklpd.Kernels;

/// <summary>
/// Weibull times of scale θ, with u = A log(b/θ): ℓ = e(u + 1 − exp u) after e events, and −exp u after none.
/// Columns: b, which is the time itself for one event or none; e; the shape A. Transform: t = log θ.
/// </summary>
internal sealed class WeibullDensity<V>() : Density(1) where V : struct, ILanes<V>
{
    /// <summary>A cumulative hazard of e^this leaves no density, and its square is still finite.</summary>
    private const double MostLogHazard = 200;

    [MethodImpl(AggressiveOptimization)]
    public override void Log(Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> nudge, Span<double> result)
    {
        ReadOnlySpan<V> time = tile.Column<V>(0), events = tile.Column<V>(1), shape = tile.Column<V>(2);
        Span<V> log = Write<V>(result);
        V scale = V.Of(point[0] + nudge[0]);
        for (int i = 0; i < time.Length; i++)
        {
            V u = LogHazard(time[i], shape[i], scale);
            log[i] = events[i] * (u + V.Of(1)) - Factor(events[i]) * Exp(u);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Derivatives(
        Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> shares, Span<double> scores, Span<double> curvature)
    {
        ReadOnlySpan<V> time = tile.Column<V>(0), events = tile.Column<V>(1), shape = tile.Column<V>(2), share = Read<V>(shares);
        Span<V> score = Write<V>(scores);
        V scale = V.Of(point[0]), information = default;
        for (int i = 0; i < time.Length; i++)
        {
            V hazard = Factor(events[i]) * Exp(LogHazard(time[i], shape[i], scale));
            score[i] = shape[i] * (hazard - events[i]);
            information = V.MultiplyAdd(share[i] * shape[i] * shape[i], hazard, information);
        }
        curvature[0] -= V.Sum(information);
    }

    // An imaginary part y of log θ multiplies exp u by cos Ay, which is at least 1 − (Ay)²/2.
    [MethodImpl(AggressiveOptimization)]
    public override void Ceiling(
        Tile tile, ReadOnlySpan<double> lower, ReadOnlySpan<double> upper, int axis, double reach, Span<double> result)
    {
        ReadOnlySpan<V> time = tile.Column<V>(0), events = tile.Column<V>(1), shape = tile.Column<V>(2);
        Span<V> log = Write<V>(result);
        V low = V.Of(lower[0]), high = V.Of(upper[0]), lift = V.Of(0.5 * reach * reach), tiny = V.Of(1e-300);
        for (int i = 0; i < time.Length; i++)
        {
            V cosine = V.Max(V.Of(1) - lift * shape[i] * shape[i], V.Of(-1));
            V best = V.Log(V.Max(events[i], tiny)) - V.Log(V.Max(Factor(events[i]) * cosine, tiny)) + V.WhereGreater(tiny, cosine, V.Of(1e4));
            V u = Clamp(best, LogHazard(time[i], shape[i], high), LogHazard(time[i], shape[i], low));
            log[i] = events[i] * (u + V.Of(1)) - Factor(events[i]) * cosine * Exp(u);
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static V LogHazard(V time, V shape, V scale) => V.Min(shape * V.Log(time / scale), V.Of(MostLogHazard));

    [MethodImpl(AggressiveInlining)]
    private static V Factor(V events) => events + V.WhereGreater(V.Of(double.Epsilon), events, V.Of(1));
}

internal sealed class WeibullKernel : SimdKernel
{
    public override Density Create<V>() => new WeibullDensity<V>();
}
