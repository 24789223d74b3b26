namespace Iklpd.Kernels;

/// <summary>
/// x ~ Poisson(Eθ). Columns, from the first given: x, E. Transform: t = √θ, in which θ = 0 is a stationary point.
/// </summary>
internal sealed class PoissonDensity<V>(int first) : ScalarDensity<V>
    where V : struct, ILanes<V>
{
    /// <summary>Products and ratios of numbers within this factor of 1 neither overflow nor turn subnormal.</summary>
    private const double Moderate = 1e100;

    [MethodImpl(AggressiveOptimization)]
    public override void Add(double[] row, ReadOnlySpan<V> theta, Span<V> log)
    {
        Counts.Add(row[first], row[first + 1], 0, theta, log);
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Log(Tile tile, double point, double nudge, Span<V> log)
    {
        ReadOnlySpan<V> x = tile.Column<V>(first),
            exposure = tile.Column<V>(first + 1);
        (double theta, int n) = (point + nudge, x.Length);
        V rate = theta;
        if (
            theta is > 1 / Moderate and < Moderate
            && tile.Highest(first) <= LongLog.MostCount
            && tile.Derived(first, RatesWithLogs) is [_, ..] derived
        )
        {
            // ℓ = x log(θ/r) + E(r − θ), with r = x/E.
            ReadOnlySpan<V> own = Read<V>(derived);
            LongLog logRate = LongLog.Of(theta);
            for (int i = 0; i < n; i++)
                log[i] = V.MultiplyAdd(x[i], logRate.Less(own[n + i], own[2 * n + i]), exposure[i] * (own[i] - rate));
            return;
        }
        for (int i = 0; i < n; i++)
            log[i] = Counts.LogRatio(x[i], exposure[i] * rate);
    }

    public override double Bound(Tile tile, ReadOnlySpan<double> lower, ReadOnlySpan<double> upper) =>
        Counts.Bound(tile, first, lower[0], upper[0]);

    [MethodImpl(AggressiveOptimization)]
    public override double Derivatives(Tile tile, double point, ReadOnlySpan<V> share, Span<V> score)
    {
        ReadOnlySpan<V> x = tile.Column<V>(first),
            exposure = tile.Column<V>(first + 1);
        double inverse = point > 0 ? 1 / point : 0;
        V rate = point,
            slope = 2 * Math.Sqrt(inverse),
            counts = default,
            exposures = default;
        for (int i = 0; i < x.Length; i++)
        {
            score[i] = slope * (x[i] - exposure[i] * rate);
            counts = V.MultiplyAdd(share[i], x[i], counts);
            exposures = V.MultiplyAdd(share[i], exposure[i], exposures);
        }
        return -2 * (V.Sum(counts) * inverse + V.Sum(exposures));
    }

    // At √θ = u + iy, |p| = p(u² + y²) exp(2Ey²).
    [MethodImpl(AggressiveOptimization)]
    public override void Ceiling(Tile tile, double lower, double upper, double reach, Span<V> log)
    {
        ReadOnlySpan<V> x = tile.Column<V>(first),
            exposure = tile.Column<V>(first + 1);
        V low = lower,
            high = upper + reach * reach,
            lift = 2 * reach * reach;
        for (int i = 0; i < x.Length; i++)
        {
            V mean = Clamp(x[i], exposure[i] * low, exposure[i] * high);
            log[i] = V.MultiplyAdd(exposure[i], lift, Counts.LogRatio(x[i], mean));
        }
    }

    // x/E, and its logarithm in two columns. Empty if an exposure is extreme.
    [MethodImpl(AggressiveOptimization)]
    private static double[] RatesWithLogs(Tile tile, int first)
    {
        (double[] own, int n) = (new double[3 * tile.Length], tile.Length);
        for (int i = 0; i < n; i++)
        {
            (double x, double exposure) = (tile.Column<double>(first)[i], tile.Column<double>(first + 1)[i]);
            if (exposure is not (> 1 / Moderate and < Moderate))
                return [];
            own[i] = x / exposure;
            (own[n + i], own[2 * n + i]) = x > 0 ? LongLog.Of(own[i]) : default;
        }
        return own;
    }
}

internal sealed class PoissonKernel(int first) : DensityKernel
{
    public override Density Create<V>() => new PoissonDensity<V>(first);
}
