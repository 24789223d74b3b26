namespace Iklpd.Kernels;

/// <summary>ℓ = −½(ν + 1) log(1 + z²/ν) with z = (x − θ)/se. Columns: x, 1/se, ν. Transform: t = θ/unit.</summary>
internal sealed class StudentDensity<V>(double unit) : ScalarDensity<V>
    where V : struct, ILanes<V>
{
    private const double Farthest = 1e140;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(double[] row, ReadOnlySpan<V> theta, Span<V> log)
    {
        (V x, V inverse, V degrees) = (row[0], row[1], row[2]);
        for (int v = 0; v < log.Length; v++)
            log[v] += Log((x - theta[v]) * inverse, degrees);
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Log(Tile tile, double point, double nudge, Span<V> log)
    {
        ReadOnlySpan<V> x = tile.Column<V>(0),
            inverse = tile.Column<V>(1),
            degrees = tile.Column<V>(2);
        V theta = point,
            offset = nudge;
        for (int i = 0; i < x.Length; i++)
            log[i] = Log((x[i] - theta - offset) * inverse[i], degrees[i]);
    }

    [MethodImpl(AggressiveInlining)]
    private static V Log(V z, V degrees)
    {
        z = Clamp(z, -Farthest, Farthest);
        return LogAt(z * z / degrees, degrees);
    }

    [MethodImpl(AggressiveOptimization)]
    public override double Derivatives(Tile tile, double point, ReadOnlySpan<V> share, Span<V> score)
    {
        ReadOnlySpan<V> x = tile.Column<V>(0),
            inverse = tile.Column<V>(1),
            degrees = tile.Column<V>(2);
        V theta = point,
            second = default;
        for (int i = 0; i < x.Length; i++)
        {
            V z = Clamp((x[i] - theta) * inverse[i], -Farthest, Farthest),
                sharpness = inverse[i] * unit;
            V denominator = V.MultiplyAdd(z, z, degrees[i]),
                factor = (degrees[i] + 1) / denominator * sharpness;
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
        V low = lower,
            high = upper,
            y = reach * unit,
            nearPole = -0.99;
        for (int i = 0; i < x.Length; i++)
        {
            V z = V.Min(V.Max(V.Max(low - x[i], x[i] - high), default) * inverse[i], Farthest);
            V lift = V.Min(y * inverse[i], 2 * Farthest),
                excess = (z - lift) * (z + lift) / degrees[i];
            log[i] = LogAt(V.Max(excess, nearPole), degrees[i]) + V.WhereGreater(nearPole, excess, 1e300);
        }
    }

    // The second term restores what 1 + excess rounded away, which matters for a large ν.
    [MethodImpl(AggressiveInlining)]
    private static V LogAt(V excess, V degrees)
    {
        V sum = 1 + excess;
        return -0.5 * (degrees + 1) * (V.Log(sum) + (excess - (sum - 1)) / sum);
    }
}

internal sealed class StudentKernel(double unit) : DensityKernel
{
    public override Density Create<V>() => new StudentDensity<V>(unit);
}
