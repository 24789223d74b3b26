namespace Iklpd.Kernels;

/// <summary>
/// x ~ Poisson(μ) given x ≥ 1, with μ = Eθ: p = Poisson(x − 1; μ)·g(μ)/x, where g = μ/(1 − e^−μ) is its mean.
/// Columns: x − 1, E, the best μ, and the constant that makes ℓ 0 there. Transform: t = √θ.
/// </summary>
internal sealed class TruncatedPoissonDensity<V> : ScalarDensity<V>
    where V : struct, ILanes<V>
{
    /// <summary>Below this μ, the terms of g's closed form cancel.</summary>
    private const double SeriesUpTo = 0.25;

    private readonly PoissonDensity<V> plain = new(0);

    [MethodImpl(AggressiveOptimization)]
    public override void Add(double[] row, ReadOnlySpan<V> theta, Span<V> log)
    {
        plain.Add(row, theta, log);
        for (int v = 0; v < log.Length; v++)
            log[v] += V.Log(Mean(V.Min(row[1] * theta[v], 1e280))) + row[3];
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Log(Tile tile, double point, double nudge, Span<V> log)
    {
        ReadOnlySpan<V> exposure = tile.Column<V>(1),
            constant = tile.Column<V>(3);
        Span<V> means = Write<V>(stackalloc double[tile.Length]);
        plain.Log(tile, point, nudge, log);
        // Short loops keep more of the processor busy than one whose every step waits for the last.
        for (int i = 0; i < exposure.Length; i++)
            means[i] = Mean(V.Min(exposure[i] * (point + nudge), 1e280));
        for (int i = 0; i < exposure.Length; i++)
            log[i] += V.Log(means[i]) + constant[i];
    }

    [MethodImpl(AggressiveOptimization)]
    public override double Derivatives(Tile tile, double point, ReadOnlySpan<V> share, Span<V> score)
    {
        ReadOnlySpan<V> beyond = tile.Column<V>(0),
            exposure = tile.Column<V>(1);
        double inverse = point > 0 ? 1 / point : 0;
        V slope = 2 * Math.Sqrt(inverse),
            second = default;
        for (int i = 0; i < beyond.Length; i++)
        {
            V mean = exposure[i] * point,
                q = Surplus(mean),
                steepness = V.MultiplyAdd(mean, q, 1) * (1 - q);
            score[i] = slope * (beyond[i] - mean * q);
            second = V.MultiplyAdd(share[i], exposure[i] * (q - steepness - steepness) - beyond[i] * inverse, second);
        }
        return 2 * V.Sum(second);
    }

    // In the complex plane, |g| ≤ |μ|/(1 − e^−Re μ) where Re μ > 0, and |g| < 4 for |μ| ≤ 3 by its Bernoulli series.
    [MethodImpl(AggressiveOptimization)]
    public override void Ceiling(Tile tile, double lower, double upper, double reach, Span<V> log)
    {
        if (reach == 0)
        {
            LogAtBest(tile, lower, upper, log);
            return;
        }
        plain.Ceiling(tile, lower, upper, reach, log);
        ReadOnlySpan<V> exposure = tile.Column<V>(1),
            constant = tile.Column<V>(3);
        V least = lower - reach * reach,
            most = upper + reach * reach,
            safe = 0.01,
            three = 3;
        for (int i = 0; i < exposure.Length; i++)
        {
            V size = exposure[i] * most,
                real = exposure[i] * least;
            V far = V.Log(V.Max(size, three) / (1 - Exp(0 - V.Max(real, safe)))) + V.WhereGreater(safe, real, 1e300);
            log[i] += constant[i] + V.Max(1.39, V.WhereGreater(size, three, far));
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private static void LogAtBest(Tile tile, double lower, double upper, Span<V> log)
    {
        ReadOnlySpan<V> beyond = tile.Column<V>(0),
            exposure = tile.Column<V>(1),
            best = tile.Column<V>(2),
            constant = tile.Column<V>(3);
        for (int i = 0; i < beyond.Length; i++)
        {
            V mean = V.Min(Clamp(best[i], exposure[i] * lower, exposure[i] * upper), 1e280);
            log[i] = Counts.LogRatio(beyond[i], mean) + V.Log(Mean(mean)) + constant[i];
        }
    }

    // g
    [MethodImpl(AggressiveInlining)]
    private static V Mean(V mean) => V.MultiplyAdd(mean, Surplus(mean), 1);

    // (g − 1)/μ, by Bernoulli's series for a small μ.
    [MethodImpl(AggressiveInlining)]
    private static V Surplus(V mean)
    {
        V large = V.Max(mean, SeriesUpTo),
            small = V.Min(mean, SeriesUpTo);
        V square = small * small,
            series = V.MultiplyAdd(square, 1.0 / 47900160, -1.0 / 1209600);
        series = V.MultiplyAdd(series, square, 1.0 / 30240);
        series = V.MultiplyAdd(series, square, -1.0 / 720);
        series = V.MultiplyAdd(V.MultiplyAdd(series, square, 1.0 / 12), small, 0.5);
        V closed = 1 / (1 - Exp(0 - large)) - 1 / large;
        return series + V.WhereGreater(mean, SeriesUpTo, closed - series);
    }
}

internal sealed class TruncatedPoissonKernel : DensityKernel
{
    public override Density Create<V>() => new TruncatedPoissonDensity<V>();
}
