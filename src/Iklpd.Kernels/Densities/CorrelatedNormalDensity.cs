namespace Iklpd.Kernels;

/// <summary>
/// ℓ = −½‖We‖² with e = (x − θ)/unit. Columns: each x, each 1/se, then the lower triangles of W and of P = WᵀW, row by
/// row. Transform: t = θ/unit.
/// </summary>
internal sealed class CorrelatedNormalDensity<V>(double[] units) : Density(units.Length)
    where V : struct, ILanes<V>
{
    private const double Farthest = 1e60;

    public override Features Bilinear(Func<int, double> centre) =>
        new NormalFeatures(centre, units, true, (tile, row, k, l) =>
            MemoryMarshal.Cast<V, double>(Precision(tile, k, l))[row]
        );

    [MethodImpl(AggressiveOptimization), SkipLocalsInit]
    public override void Log(Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> nudge, Span<double> result)
    {
        Span<V> log = Write<V>(result),
            z = Write<V>(stackalloc double[Tile.Capacity])[..log.Length];
        for (int i = 0; i < z.Length; i++)
            z[i] = log[i] = default;
        for (int k = 0; k < Parameters; k++)
        {
            for (int l = 0; l <= k; l++)
                AddMiss(tile, l, point[l], nudge[l], Root(tile, k, l), z);
            for (int i = 0; i < z.Length; i++)
                (log[i], z[i]) = (V.MultiplyAdd(-0.5 * z[i], z[i], log[i]), default);
        }
    }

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
            Span<V> score = Write<V>(scores.Slice(k * tile.Length, tile.Length));
            score.Clear();
            for (int l = 0; l < Parameters; l++)
            {
                ReadOnlySpan<V> precision = Precision(tile, Math.Max(k, l), Math.Min(k, l));
                AddMiss(tile, l, point[l], 0, precision, score);
                V information = default;
                for (int i = 0; l <= k && i < share.Length; i++)
                    information = V.MultiplyAdd(share[i], precision[i], information);
                curvature[k * Parameters + l] -= V.Sum(information);
            }
        }
    }

    // For two parameters. The nearest point of a box lies on one of the two sides that face x.
    [MethodImpl(AggressiveOptimization)]
    public override void Ceiling(Tile tile, Box box, Span<double> result)
    {
        ReadOnlySpan<V> x = tile.Column<V>(0),
            y = tile.Column<V>(1),
            own = Precision(tile, box.Axis, box.Axis);
        ReadOnlySpan<V> w00 = Root(tile, 0, 0),
            w10 = Root(tile, 1, 0),
            w11 = Root(tile, 1, 1);
        ReadOnlySpan<V> p00 = Precision(tile, 0, 0),
            p10 = Precision(tile, 1, 0),
            p11 = Precision(tile, 1, 1);
        Span<V> log = Write<V>(result);
        V lift = Math.Pow(Math.Min(box.Reach, 1e100), 2),
            across = 1 / units[0],
            up = 1 / units[1],
            tiny = 1e-300;
        for (int i = 0; i < x.Length; i++)
        {
            V a0 = Miss(x[i] - box.Upper[0], across),
                a1 = Miss(x[i] - box.Lower[0], across),
                a = Clamp(default, a0, a1);
            V b0 = Miss(y[i] - box.Upper[1], up),
                b1 = Miss(y[i] - box.Lower[1], up),
                b = Clamp(default, b0, b1);
            V cross = 0 - p10[i];
            V first = Square(w00[i], w10[i], w11[i], a, Clamp(cross * a / V.Max(p11[i], tiny), b0, b1));
            V second = Square(w00[i], w10[i], w11[i], Clamp(cross * b / V.Max(p00[i], tiny), a0, a1), b);
            log[i] = 0.5 * (lift * own[i] - V.Min(first, second));
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static V Square(V w00, V w10, V w11, V a, V b)
    {
        V first = w00 * a,
            second = V.MultiplyAdd(w10, a, w11 * b);
        return V.MultiplyAdd(first, first, second * second);
    }

    [MethodImpl(AggressiveInlining)]
    private static V Miss(V difference, V inverseUnit) => Clamp(difference * inverseUnit, -Farthest, Farthest);

    [MethodImpl(AggressiveInlining)]
    private ReadOnlySpan<V> Root(Tile tile, int k, int l) => tile.Column<V>(2 * Parameters + k * (k + 1) / 2 + l);

    [MethodImpl(AggressiveInlining)]
    private ReadOnlySpan<V> Precision(Tile tile, int k, int l) =>
        tile.Column<V>(Parameters * (Parameters + 5) / 2 + k * (k + 1) / 2 + l);

    [MethodImpl(AggressiveOptimization)]
    private void AddMiss(Tile tile, int axis, double point, double nudge, ReadOnlySpan<V> factors, Span<V> total)
    {
        ReadOnlySpan<V> x = tile.Column<V>(axis);
        V theta = point,
            offset = nudge,
            inverse = 1 / units[axis];
        for (int i = 0; i < x.Length; i++)
            total[i] = V.MultiplyAdd(Miss(x[i] - theta - offset, inverse), factors[i], total[i]);
    }
}

internal sealed class CorrelatedNormalKernel(double[] units) : DensityKernel
{
    public override Density Create<V>() => new CorrelatedNormalDensity<V>(units);
}
