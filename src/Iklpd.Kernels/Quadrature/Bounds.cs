using System.Runtime.Intrinsics;

namespace Iklpd.Kernels;

/// <summary>
/// A parameter's range, which a logarithm or a logit maps onto the real line, by which ends are finite.
/// </summary>
internal readonly record struct Bounds(double Low, double High)
{
    /// <summary>No θ lies further from the end of a half-line, so that its square stays finite.</summary>
    public const double Most = 1e147;

    [MethodImpl(AggressiveInlining)]
    private V Back<V>(V u)
        where V : struct, ILanes<V>
    {
        bool isOpenAbove = High == double.PositiveInfinity;
        // The square of a root, since Exp has half the range of doubles.
        V root = Exp(isOpenAbove ? 0.5 * u : -0.5 * u),
            power = root * root;
        return isOpenAbove ? Low + V.Min(power, Most)
            : Low == double.NegativeInfinity ? High - V.Min(power, Most)
            : V.Min(High, Low + (High - Low) / (1 + power));
    }

    /// <summary>θ(u) for whole registers, in place.</summary>
    public void Back(Span<double> u)
    {
        if (double.IsInfinity(Low) && double.IsInfinity(High))
            return;
        if (Vector512.IsHardwareAccelerated)
            BackAll(Write<Lanes512>(u));
        else
            BackAll(Write<NativeLanes>(u));
    }

    [MethodImpl(AggressiveOptimization)]
    private void BackAll<V>(Span<V> all)
        where V : struct, ILanes<V>
    {
        foreach (ref V u in all)
            u = Back(u);
    }
}
