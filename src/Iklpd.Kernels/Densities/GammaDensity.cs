using static Iklpd.Kernels.Lanes;

namespace Iklpd.Kernels;

/// <summary>
/// ℓ = k(log r + 1 − r) with r = x/θ, for a gamma variable of mean θ. Columns: x, the shape k. Transform: t = log θ.
/// </summary>
internal sealed class GammaDensity<V>() : Density(1) where V : struct, ILanes<V>
{
    [MethodImpl(AggressiveOptimization)]
    public override void Log(Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> nudge, Span<double> result)
    {
        ReadOnlySpan<V> x = tile.Column<V>(0), shape = tile.Column<V>(1);
        Span<V> log = Write<V>(result);
        V mean = V.Of(point[0] + nudge[0]);
        for (int i = 0; i < x.Length; i++)
        {
            V r = V.Max(x[i] / mean, V.Of(1e-300));
            log[i] = shape[i] * (V.Log(r) + (V.Of(1) - r));
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Derivatives(
        Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> shares, Span<double> scores, Span<double> curvature)
    {
        ReadOnlySpan<V> x = tile.Column<V>(0), shape = tile.Column<V>(1), share = Read<V>(shares);
        Span<V> score = Write<V>(scores);
        V mean = V.Of(point[0]), information = default;
        for (int i = 0; i < x.Length; i++)
        {
            V r = V.Min(x[i] / mean, V.Of(NormalDensity<V>.FarthestScore));
            score[i] = shape[i] * (r - V.Of(1));
            information = V.MultiplyAdd(share[i] * shape[i], r, information);
        }
        curvature[0] -= V.Sum(information);
    }

    // An imaginary part y of log θ turns r into r·cos y in the last term.
    [MethodImpl(AggressiveOptimization)]
    public override void Ceiling(
        Tile tile, ReadOnlySpan<double> lower, ReadOnlySpan<double> upper, int axis, double reach, Span<double> result)
    {
        ReadOnlySpan<V> x = tile.Column<V>(0), shape = tile.Column<V>(1);
        Span<V> log = Write<V>(result);
        double cosine = Math.Cos(Math.Min(reach, Math.PI));
        V best = V.Of(cosine > 0 ? 1 / cosine : double.MaxValue), low = V.Of(lower[0]), high = V.Of(upper[0]);
        for (int i = 0; i < x.Length; i++)
        {
            V r = Clamp(best, x[i] / high, x[i] / low);
            log[i] = shape[i] * (V.Log(r) + (V.Of(1) - r * V.Of(cosine)));
        }
    }
}

internal sealed class GammaKernel : SimdKernel
{
    public override Density Create<V>() => new GammaDensity<V>();
}
