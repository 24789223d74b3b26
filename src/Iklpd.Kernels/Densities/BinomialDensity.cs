namespace Iklpd.Kernels;

/// <summary>
/// x ~ Binomial(n, θ). Columns, from the first given: x, n. Transform: t = arcsin √θ, in which θ = 0 and θ = 1 are
/// stationary points.
/// </summary>
internal sealed class BinomialDensity<V>(int first) : ScalarDensity<V>
    where V : struct, ILanes<V>
{
    [MethodImpl(AggressiveOptimization)]
    public override void Add(double[] row, ReadOnlySpan<V> theta, Span<V> log)
    {
        (double x, double trials) = (row[first], row[first + 1]);
        Counts.Add(x, trials, 0, theta, log);
        Counts.Add(trials - x, -trials, 1, theta, log);
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Log(Tile tile, double point, double nudge, Span<V> log)
    {
        ReadOnlySpan<V> x = tile.Column<V>(first),
            trials = tile.Column<V>(first + 1);
        double theta = point + nudge;
        if (double.IsNormal(theta) && theta is > 0 and < 1 && tile.Highest(first) <= LongLog.MostCount)
        {
            // ℓ = x log(θ/p) + (n − x) log((1 − θ)/(1 − p)), with p = x/n.
            ReadOnlySpan<V> own = Read<V>(tile.Derived(first, LogsOfShares));
            (LongLog hit, LongLog miss, int n) = (LongLog.Of(theta), LongLog.OfComplement(theta), x.Length);
            for (int i = 0; i < n; i++)
            {
                V ofFailures = (trials[i] - x[i]) * miss.Less(own[2 * n + i], own[3 * n + i]);
                log[i] = V.MultiplyAdd(x[i], hit.Less(own[i], own[n + i]), ofFailures);
            }
            return;
        }
        V success = theta,
            failure = Math.Max(0, 1 - point - nudge);
        for (int i = 0; i < x.Length; i++)
            log[i] = Counts.LogRatio(x[i], trials[i] * success);
        for (int i = 0; i < x.Length; i++)
            log[i] += Counts.LogRatio(trials[i] - x[i], trials[i] * failure);
    }

    // The failures' term is left out: it is never positive, and 1 − θ would lose the digits of a small θ.
    public override double Bound(Tile tile, ReadOnlySpan<double> lower, ReadOnlySpan<double> upper) =>
        Counts.Bound(tile, first, lower[0], upper[0]);

    [MethodImpl(AggressiveOptimization)]
    public override double Derivatives(Tile tile, double point, ReadOnlySpan<V> share, Span<V> score)
    {
        ReadOnlySpan<V> x = tile.Column<V>(first),
            trials = tile.Column<V>(first + 1);
        double p = point,
            q = 1 - p;
        V slope = p * q > 0 ? 2 / Math.Sqrt(p * q) : 0,
            successes = default,
            failures = default;
        for (int i = 0; i < x.Length; i++)
        {
            V missed = trials[i] - x[i];
            score[i] = slope * (x[i] * q - missed * p);
            successes = V.MultiplyAdd(share[i], x[i], successes);
            failures = V.MultiplyAdd(share[i], missed, failures);
        }
        return -2 * ((p > 0 ? V.Sum(successes) / p : 0) + (q > 0 ? V.Sum(failures) / q : 0));
    }

    // At arcsin √θ = u + iy, |p| = p(θ′) (cosh 2y)^n with θ′ = (sin²u + sinh²y)/cosh 2y, which lies between sin²u and
    // ½.
    [MethodImpl(AggressiveOptimization)]
    public override void Ceiling(Tile tile, double lower, double upper, double reach, Span<V> log)
    {
        ReadOnlySpan<V> x = tile.Column<V>(first),
            trials = tile.Column<V>(first + 1);
        double sinh = Math.Sinh(reach),
            sinhSquared = sinh * sinh,
            cosh = 1 + 2 * sinhSquared;
        V lift = reach > 1e-3 ? Math.Log(cosh) : 2 * sinhSquared;
        V Least(double p) => Math.Min(p, (p + sinhSquared) / cosh);
        V Most(double p) => Math.Max(p, (p + sinhSquared) / cosh);
        V low = Least(lower),
            high = Most(upper);
        for (int i = 0; i < x.Length; i++)
            log[i] = V.MultiplyAdd(
                trials[i],
                lift,
                Counts.LogRatio(x[i], Clamp(x[i], trials[i] * low, trials[i] * high))
            );
        (low, high) = (Least(1 - upper), Most(1 - lower));
        for (int i = 0; i < x.Length; i++)
        {
            V missed = trials[i] - x[i];
            log[i] += Counts.LogRatio(missed, Clamp(missed, trials[i] * low, trials[i] * high));
        }
    }

    // log p and log(1 − p) in two columns each, and 0 where no count multiplies them.
    [MethodImpl(AggressiveOptimization)]
    private static double[] LogsOfShares(Tile tile, int first)
    {
        (double[] logs, int n) = (new double[4 * tile.Length], tile.Length);
        for (int i = 0; i < n; i++)
        {
            double share = tile.Column<double>(first)[i] / tile.Column<double>(first + 1)[i];
            (logs[i], logs[n + i]) = share > 0 ? LongLog.Of(share) : default;
            (logs[2 * n + i], logs[3 * n + i]) = share < 1 ? LongLog.OfComplement(share) : default;
        }
        return logs;
    }
}

internal sealed class BinomialKernel(int first) : DensityKernel
{
    public override Density Create<V>() => new BinomialDensity<V>(first);
}
