namespace Iklpd.Kernels;

/// <summary>ℓ = −½ Σ ((x − θ)/se)². Columns: each x, then each 1/se. Transform: t = θ/unit.</summary>
internal sealed class NormalDensity<V>(double[] units) : Density(units.Length)
    where V : struct, ILanes<V>
{
    /// <summary>Beyond this a row has no share in an atom; clamping keeps 0·∞ out of the sums.</summary>
    public const double FarthestScore = 1e30;

    public override bool IsSeparable => true;

    public override Features Bilinear(Func<int, double> centre) =>
        new NormalFeatures(centre, units, false, (tile, row, k, _) =>
            Math.Pow(tile.Column<double>(Parameters + k)[row] * units[k], 2)
        );

    [MethodImpl(AggressiveOptimization)]
    public override void Log(Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> nudge, Span<double> result)
    {
        for (int k = 0; k < Parameters; k++)
            Accumulate(tile, k, point[k], nudge[k], k > 0, result);
    }

    public override RowLog OfRow(double[] row) =>
        [MethodImpl(AggressiveOptimization)]
        (points, logs) =>
        {
            Span<V> log = Write<V>(logs);
            for (int k = 0; k < Parameters; k++)
            {
                for (int v = 0; v < log.Length; v++)
                {
                    V z = (row[k] - Read<V>(points)[k * log.Length + v]) * row[Parameters + k];
                    log[v] -= 0.5 * z * z;
                }
            }
        };

    [MethodImpl(AggressiveOptimization)]
    public override double Bound(Tile tile, ReadOnlySpan<double> lower, ReadOnlySpan<double> upper)
    {
        double sum = 0;
        for (int k = 0; k < lower.Length; k++)
        {
            double distance = double.MaxNative(
                double.MaxNative(lower[k] - tile.Highest(k), tile.Lowest(k) - upper[k]),
                0
            );
            double z = double.MinNative(distance * tile.Lowest(Parameters + k), FarthestScore);
            sum += z * z;
        }
        return -0.5 * sum;
    }

    public override void LogFactor(Tile tile, int axis, double point, double nudge, Span<double> result) =>
        Accumulate(tile, axis, point, nudge, false, result);

    [MethodImpl(AggressiveOptimization)]
    public override void Derivatives(
        Tile tile,
        ReadOnlySpan<double> point,
        ReadOnlySpan<double> shares,
        Span<double> scores,
        Span<double> curvature
    )
    {
        ReadOnlySpan<V> share = Read<V>(shares);
        for (int k = 0; k < Parameters; k++)
        {
            ReadOnlySpan<V> x = tile.Column<V>(k),
                inverse = tile.Column<V>(Parameters + k);
            Span<V> score = Write<V>(scores[(k * tile.Length)..]);
            V theta = point[k],
                unit = units[k],
                information = default;
            for (int i = 0; i < x.Length; i++)
            {
                V sharpness = inverse[i] * unit;
                score[i] = Clamp((x[i] - theta) * inverse[i], -FarthestScore, FarthestScore) * sharpness;
                information = V.MultiplyAdd(share[i] * sharpness, sharpness, information);
            }
            curvature[k * Parameters + k] -= V.Sum(information);
        }
    }

    // |exp(−(x − u − iy)²/2se²)| = exp(−(x − u)²/2se² + y²/2se²).
    [MethodImpl(AggressiveOptimization)]
    public override void Ceiling(Tile tile, Box box, Span<double> result)
    {
        result.Clear();
        Span<V> log = Write<V>(result);
        for (int k = 0; k < Parameters; k++)
        {
            ReadOnlySpan<V> x = tile.Column<V>(k),
                inverse = tile.Column<V>(Parameters + k);
            V low = box.Lower[k],
                high = box.Upper[k],
                y = k == box.Axis ? box.Reach * units[k] : 0;
            for (int i = 0; i < x.Length; i++)
            {
                V z = V.Min(V.Max(V.Max(low - x[i], x[i] - high), default) * inverse[i], FarthestScore);
                V lift = V.Min(y * inverse[i], 2 * FarthestScore);
                log[i] = V.MultiplyAdd(0.5 * (lift - z), lift + z, log[i]);
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void Accumulate(Tile tile, int axis, double point, double nudge, bool keep, Span<double> result)
    {
        ReadOnlySpan<V> x = tile.Column<V>(axis),
            inverse = tile.Column<V>(Parameters + axis)[..x.Length];
        Span<V> log = Write<V>(result)[..x.Length];
        V theta = point,
            offset = nudge,
            half = -0.5;
        if (keep)
        {
            for (int i = 0; i < x.Length; i++)
            {
                V z = (x[i] - theta - offset) * inverse[i];
                log[i] = V.MultiplyAdd(half * z, z, log[i]);
            }
            return;
        }
        for (int i = 0; i < x.Length; i++)
        {
            V z = (x[i] - theta - offset) * inverse[i];
            log[i] = half * z * z;
        }
    }
}

internal sealed class NormalKernel(double[] units) : DensityKernel
{
    public override Density Create<V>() => new NormalDensity<V>(units);
}
