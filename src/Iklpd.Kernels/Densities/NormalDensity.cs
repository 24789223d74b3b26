using static Iklpd.Kernels.Lanes;

namespace Iklpd.Kernels;

/// <summary>ℓ = −½ Σ ((x − θ)/se)². Columns: each x, then each 1/se. Transform: t = θ/unit.</summary>
internal sealed class NormalDensity<V>(double[] units) : Density(units.Length) where V : struct, ILanes<V>
{
    /// <summary>Beyond this a row has no share in an atom; clamping keeps 0·∞ out of the sums.</summary>
    public const double FarthestScore = 1e30;

    /// <summary>
    /// In standard errors. A wider tile would lose more than four digits of the scores by <see cref="TryFeatures"/>.
    /// </summary>
    private const double WidestTile = 1e4;

    public override bool IsSeparable => true;

    public override Features Bilinear(Func<int, double> centre) =>
        new NormalFeatures(centre, units, false, (tile, row, k, _) => Math.Pow(tile.Column<double>(Parameters + k)[row] * units[k], 2));

    [MethodImpl(AggressiveOptimization)]
    public override void Log(Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> nudge, Span<double> result)
    {
        for (int k = 0; k < Parameters; k++)
            Accumulate(tile, k, point[k], nudge[k], k > 0, result);
    }

    // Four points and two registers of rows at a time, so that a row is loaded once for all four.
    [MethodImpl(AggressiveOptimization)]
    public override void LogAll(Tile tile, ReadOnlySpan<double> points, ReadOnlySpan<int> chosen, Span<double> result)
    {
        ReadOnlySpan<V> all = tile.All<V>();
        int d = Parameters, count = all.Length / (2 * d), whole = d > 1 && count % 2 == 0 ? chosen.Length / 4 * 4 : 0;
        Span<double> thetas = stackalloc double[4 * d];
        for (int j = 0; j < whole; j += 4)
        {
            for (int k = 0; k < thetas.Length; k++)
                thetas[k] = points[chosen[j + k % 4] * d + k / 4];
            LogOfFour(all, count, thetas, Write<V>(result.Slice(j * tile.Length, 4 * tile.Length)));
        }
        base.LogAll(tile, points, chosen[whole..], result[(whole * tile.Length)..]);
    }

    [MethodImpl(AggressiveOptimization)]
    public override double Bound(Tile tile, ReadOnlySpan<double> lower, ReadOnlySpan<double> upper)
    {
        double sum = 0;
        for (int k = 0; k < lower.Length; k++)
        {
            double distance = double.MaxNative(double.MaxNative(lower[k] - tile.Highest(k), tile.Lowest(k) - upper[k]), 0);
            double z = double.MinNative(distance * tile.Lowest(Parameters + k), FarthestScore);
            sum += z * z;
        }
        return -0.5 * sum;
    }

    // The score is p·(x − c) − p·(θ − c) for the precision p and any c. In a very wide tile the two would cancel.
    [MethodImpl(AggressiveOptimization)]
    public override bool TryFeatures(Tile tile, Span<double> features)
    {
        ReadOnlySpan<V> roots = Read<V>(tile.RootWeights);
        for (int k = 0; k < Parameters; k++)
        {
            if (!((tile.Highest(k) - tile.Lowest(k)) * tile.Highest(Parameters + k) < WidestTile))
                return false;
            ReadOnlySpan<V> x = tile.Column<V>(k), inverse = tile.Column<V>(Parameters + k);
            Span<V> offsets = Write<V>(features[(k * tile.Length)..]), precision = Write<V>(features[((Parameters + k) * tile.Length)..]);
            V corner = V.Of(tile.Lowest(k)), unit = V.Of(units[k]);
            for (int i = 0; i < x.Length; i++)
            {
                V sharpness = inverse[i] * unit, weighted = sharpness * roots[i];
                (offsets[i], precision[i]) = ((x[i] - corner) * inverse[i] * weighted, sharpness * weighted);
            }
        }
        return true;
    }

    [MethodImpl(AggressiveOptimization)]
    public override void AddFromFeatures(Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> products, PointSums result)
    {
        for (int k = 0, d = point.Length; k < d; k++)
        {
            result.Gradient[k] += products[k] - (products[d + k] > 0 ? (point[k] - tile.Lowest(k)) / units[k] * products[d + k] : 0);
            result.Precision[k] += products[d + k];
        }
    }

    public override void LogFactor(Tile tile, int axis, double point, double nudge, Span<double> result) =>
        Accumulate(tile, axis, point, nudge, false, result);

    [MethodImpl(AggressiveOptimization)]
    public override void Derivatives(
        Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> shares, Span<double> scores, Span<double> curvature)
    {
        ReadOnlySpan<V> share = Read<V>(shares);
        for (int k = 0; k < Parameters; k++)
        {
            ReadOnlySpan<V> x = tile.Column<V>(k), inverse = tile.Column<V>(Parameters + k);
            Span<V> score = Write<V>(scores[(k * tile.Length)..]);
            V theta = V.Of(point[k]), unit = V.Of(units[k]), information = default;
            for (int i = 0; i < x.Length; i++)
            {
                V sharpness = inverse[i] * unit;
                score[i] = Clamp((x[i] - theta) * inverse[i], V.Of(-FarthestScore), V.Of(FarthestScore)) * sharpness;
                information = V.MultiplyAdd(share[i] * sharpness, sharpness, information);
            }
            curvature[k * Parameters + k] -= V.Sum(information);
        }
    }

    // |exp(−(x − u − iy)²/2se²)| = exp(−(x − u)²/2se² + y²/2se²).
    [MethodImpl(AggressiveOptimization)]
    public override void Ceiling(
        Tile tile, ReadOnlySpan<double> lower, ReadOnlySpan<double> upper, int axis, double reach, Span<double> result)
    {
        result.Clear();
        Span<V> log = Write<V>(result);
        for (int k = 0; k < Parameters; k++)
        {
            ReadOnlySpan<V> x = tile.Column<V>(k), inverse = tile.Column<V>(Parameters + k);
            V low = V.Of(lower[k]), high = V.Of(upper[k]), y = V.Of(k == axis ? reach * units[k] : 0);
            for (int i = 0; i < x.Length; i++)
            {
                V z = V.Min(V.Max(V.Max(low - x[i], x[i] - high), default) * inverse[i], V.Of(FarthestScore));
                V lift = V.Min(y * inverse[i], V.Of(2 * FarthestScore));
                log[i] = V.MultiplyAdd(V.Of(0.5) * (lift - z), lift + z, log[i]);
            }
        }
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void LogOfFour(ReadOnlySpan<V> columns, int count, ReadOnlySpan<double> thetas, Span<V> logs)
    {
        nint inverses = columns.Length / 2;
        for (int i = 0; i < count; i += 2)
        {
            V a0 = default, a1 = default, b0 = default, b1 = default, c0 = default, c1 = default, d0 = default, d1 = default;
            ref V x = ref Unsafe.AsRef(in columns[i]);
            ref double theta = ref Unsafe.AsRef(in thetas[0]);
            for (int left = thetas.Length; left > 0; left -= 4)
            {
                V x0 = x, x1 = Unsafe.Add(ref x, 1), s0 = Unsafe.Add(ref x, inverses), s1 = Unsafe.Add(ref x, inverses + 1);
                V t = V.Of(theta);
                a0 = AddSquare((x0 - t) * s0, a0);
                a1 = AddSquare((x1 - t) * s1, a1);
                t = V.Of(Unsafe.Add(ref theta, 1));
                b0 = AddSquare((x0 - t) * s0, b0);
                b1 = AddSquare((x1 - t) * s1, b1);
                t = V.Of(Unsafe.Add(ref theta, 2));
                c0 = AddSquare((x0 - t) * s0, c0);
                c1 = AddSquare((x1 - t) * s1, c1);
                t = V.Of(Unsafe.Add(ref theta, 3));
                d0 = AddSquare((x0 - t) * s0, d0);
                d1 = AddSquare((x1 - t) * s1, d1);
                x = ref Unsafe.Add(ref x, count);
                theta = ref Unsafe.Add(ref theta, 4);
            }
            V half = V.Of(-0.5);
            (logs[i], logs[i + 1], logs[count + i], logs[count + i + 1]) = (half * a0, half * a1, half * b0, half * b1);
            (logs[2 * count + i], logs[2 * count + i + 1]) = (half * c0, half * c1);
            (logs[3 * count + i], logs[3 * count + i + 1]) = (half * d0, half * d1);
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static V AddSquare(V z, V sum) => V.MultiplyAdd(z, z, sum);

    [MethodImpl(AggressiveOptimization)]
    private void Accumulate(Tile tile, int axis, double point, double nudge, bool keep, Span<double> result)
    {
        ReadOnlySpan<V> x = tile.Column<V>(axis), inverse = tile.Column<V>(Parameters + axis)[..x.Length];
        Span<V> log = Write<V>(result)[..x.Length];
        V theta = V.Of(point), offset = V.Of(nudge), half = V.Of(-0.5);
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

internal sealed class NormalKernel(double[] units) : SimdKernel
{
    public override Density Create<V>() => new NormalDensity<V>(units);
}
