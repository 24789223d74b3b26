namespace Iklpd.Kernels;

/// <summary>
/// ℓ = −½ Σ [(x − μ)²/v + log(v/floor)]. Columns: each x. Parameters: each μ, then each v. Transforms: μ/unit and log
/// v.
/// </summary>
internal sealed class LocationScaleDensity<V>(double[] units, double[] floors) : Density(2 * units.Length)
    where V : struct, ILanes<V>
{
    private const double FarthestScore = NormalDensity<V>.FarthestScore;

    public override Features Bilinear(Func<int, double> centre) => new LocationScaleFeatures(centre, units);

    [MethodImpl(AggressiveOptimization)]
    public override void Log(Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> nudge, Span<double> result)
    {
        result.Clear();
        Span<V> log = Write<V>(result);
        for (int k = 0, d = units.Length; k < d; k++)
        {
            ReadOnlySpan<V> x = tile.Column<V>(k);
            double variance = point[d + k] + nudge[d + k];
            V mean = point[k],
                offset = nudge[k],
                inverse = 1 / Math.Sqrt(variance);
            V logScale = -0.5 * Math.Log(variance / floors[k]);
            for (int i = 0; i < x.Length; i++)
            {
                V z = (x[i] - mean - offset) * inverse;
                log[i] += V.MultiplyAdd(-0.5 * z, z, logScale);
            }
        }
    }

    public override RowLog OfRow(double[] row) => OfRows([row], [1], 0);

    // The rows' means and sds are sufficient.
    public override RowLog OfRows(double[][] rows, double[] weights, double constant)
    {
        (double Mean, double Sd)[] columns =
        [
            .. floors.Select((_, k) => Vectors.Moments(weights, Array.ConvertAll(rows, row => row[k]), [])),
        ];
        double factor = -0.5 * Vectors.Sum(weights);
        return [MethodImpl(AggressiveOptimization)]
        (points, logs) =>
        {
            Span<V> log = Write<V>(logs);
            ReadOnlySpan<V> theta = Read<V>(points);
            for (int k = 0, d = units.Length, n = log.Length; k < d; k++)
            {
                (V mean, V square, V inverse, V level) = (
                    columns[k].Mean,
                    columns[k].Sd * columns[k].Sd,
                    1 / floors[k],
                    constant / d
                );
                for (int v = 0; v < n; v++)
                {
                    (V offset, V variance) = (mean - theta[k * n + v], theta[(d + k) * n + v]);
                    log[v] += level + factor * ((offset * offset + square) / variance + V.Log(variance * inverse));
                }
            }
        };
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
        for (int k = 0, d = units.Length; k < d; k++)
        {
            ReadOnlySpan<V> x = tile.Column<V>(k);
            Span<V> ofMean = Write<V>(scores[(k * tile.Length)..]),
                ofScale = Write<V>(scores[((d + k) * tile.Length)..]);
            double inverse = 1 / Math.Sqrt(point[d + k]),
                sharpness = units[k] * inverse;
            V mean = point[k],
                mass = default,
                first = default,
                second = default;
            for (int i = 0; i < x.Length; i++)
            {
                V z = Clamp((x[i] - mean) * inverse, -FarthestScore, FarthestScore);
                ofMean[i] = z * sharpness;
                ofScale[i] = V.MultiplyAdd(0.5 * z, z, -0.5);
                mass += share[i];
                first = V.MultiplyAdd(share[i], z, first);
                second = V.MultiplyAdd(share[i] * z, z, second);
            }
            curvature[k * Parameters + k] -= sharpness * sharpness * V.Sum(mass);
            curvature[(d + k) * Parameters + k] -= sharpness * V.Sum(first);
            curvature[(d + k) * Parameters + d + k] -= 0.5 * V.Sum(second);
        }
    }

    // An imaginary part y of μ multiplies |p| by exp(y²/2v). One of log v gives |p| = p(μ, v/cos y)/√cos y.
    [MethodImpl(AggressiveOptimization)]
    public override void Ceiling(Tile tile, Box box, Span<double> result)
    {
        var (lower, upper, axis, reach) = box;
        int d = units.Length;
        if (reach > 0 && (axis >= d ? reach >= Math.PI / 2 : reach * units[axis] > 1e10 * Math.Sqrt(lower[d + axis])))
        {
            result.Fill(double.PositiveInfinity);
            return;
        }
        result.Clear();
        Span<V> log = Write<V>(result);
        for (int k = 0; k < d; k++)
        {
            ReadOnlySpan<V> x = tile.Column<V>(k);
            double cosine = axis == d + k ? Math.Cos(reach) : 1,
                y = axis == k ? reach * units[k] : 0;
            V lift = 0.5 * (y * y / lower[d + k] - Math.Log(cosine)),
                inverseFloor = 1 / floors[k];
            V low = lower[k],
                high = upper[k];
            V narrowest = lower[d + k],
                widest = upper[d + k] / cosine;
            for (int i = 0; i < x.Length; i++)
            {
                V distance = V.Max(V.Max(low - x[i], x[i] - high), default),
                    square = distance * distance;
                V variance = Clamp(square, narrowest, widest);
                log[i] += V.MultiplyAdd(-0.5, square / variance + V.Log(variance * inverseFloor), lift);
            }
        }
    }
}

internal sealed class LocationScaleKernel(double[] units, double[] floors) : DensityKernel
{
    public override Density Create<V>() => new LocationScaleDensity<V>(units, floors);
}
