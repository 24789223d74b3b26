using static Iklpd.Kernels.Lanes;

namespace Iklpd.Kernels;

/// <summary>ℓ = −½(ν + 1) log(1 + z²/ν) with z = (x − θ)/se. Columns: x, 1/se, ν. Transform: t = θ/unit.</summary>
internal sealed class StudentDensity<V>(double unit) : ScalarDensity<V>
    where V : struct, ILanes<V>
{
    private const double Farthest = 1e140;

    [MethodImpl(AggressiveOptimization)]
    public override void Log(Tile tile, double point, double nudge, Span<V> log)
    {
        ReadOnlySpan<V> x = tile.Column<V>(0),
            inverse = tile.Column<V>(1),
            degrees = tile.Column<V>(2);
        V theta = V.Of(point),
            offset = V.Of(nudge);
        for (int i = 0; i < x.Length; i++)
        {
            V z = Clamp((x[i] - theta - offset) * inverse[i], V.Of(-Farthest), V.Of(Farthest));
            log[i] = LogAt(z * z / degrees[i], degrees[i]);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override double Derivatives(Tile tile, double point, ReadOnlySpan<V> share, Span<V> score)
    {
        ReadOnlySpan<V> x = tile.Column<V>(0),
            inverse = tile.Column<V>(1),
            degrees = tile.Column<V>(2);
        V theta = V.Of(point),
            second = default;
        for (int i = 0; i < x.Length; i++)
        {
            V z = Clamp((x[i] - theta) * inverse[i], V.Of(-Farthest), V.Of(Farthest)),
                sharpness = inverse[i] * V.Of(unit);
            V denominator = V.MultiplyAdd(z, z, degrees[i]),
                factor = (degrees[i] + V.Of(1)) / denominator * sharpness;
            score[i] = factor * z;
            second = V.MultiplyAdd(share[i] * factor * sharpness, (z * z - degrees[i]) / denominator, second);
        }
        return V.Sum(second);
    }

    // At z = u + iy, |1 + z²/ν| ≥ 1 + (u² − y²)/ν. Where that is not positive, a pole may be near.
    [MethodImpl(AggressiveOptimization)]
    public override void Ceiling(Tile tile, double lower, double upper, double reach, Span<V> log)
    {
        ReadOnlySpan<V> x = tile.Column<V>(0),
            inverse = tile.Column<V>(1),
            degrees = tile.Column<V>(2);
        V low = V.Of(lower),
            high = V.Of(upper),
            y = V.Of(reach * unit),
            nearPole = V.Of(-0.99);
        for (int i = 0; i < x.Length; i++)
        {
            V z = V.Min(V.Max(V.Max(low - x[i], x[i] - high), default) * inverse[i], V.Of(Farthest));
            V lift = V.Min(y * inverse[i], V.Of(2 * Farthest)),
                excess = (z - lift) * (z + lift) / degrees[i];
            log[i] = LogAt(V.Max(excess, nearPole), degrees[i]) + V.WhereGreater(nearPole, excess, V.Of(1e300));
        }
    }

    // The second term restores what 1 + excess rounded away, which matters for a large ν.
    [MethodImpl(AggressiveInlining)]
    private static V LogAt(V excess, V degrees)
    {
        V one = V.Of(1),
            sum = one + excess;
        return V.Of(-0.5) * (degrees + one) * (V.Log(sum) + (excess - (sum - one)) / sum);
    }
}

internal sealed class StudentKernel(double unit) : SimdKernel
{
    public override Density Create<V>() => new StudentDensity<V>(unit);
}
