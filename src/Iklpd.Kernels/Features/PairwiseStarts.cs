namespace Iklpd.Kernels;

/// <summary>
/// Rows that are sharp along different axes raise a peak of D where they cross, far from each one's own best point.
/// This pairs rows with the partner, of a few tried, that promises the highest such peak.
/// </summary>
internal sealed class PairwiseStarts(FeatureRows rows, InverseMarginals inverses)
{
    /// <summary>The most partners that are tried for a start. Each costs about as much as one pair of a pass.</summary>
    private const int MostTried = 48;

    /// <summary>Partners come from all rows, the nearer half of them, and so on, for this many halvings.</summary>
    private const int Halvings = 6;

    /// <summary>Starts that are worth a thread.</summary>
    private const int Grain = 256;

    private readonly int p = rows.Rows.Density.Parameters,
        count = rows.Rows.OwnCount;

    /// <returns>For each pair: the first row's best point, and the step in t from there to the best for both.</returns>
    public (double[] Points, double[] Steps) Of(int pairs, double phase)
    {
        double[] points = new double[p * pairs],
            steps = new double[p * pairs];
        // With few rows, many trials would all choose the same partner. Fewer give every pair its turn.
        int tried = (int)Math.Clamp((long)count * count / Math.Max(1, pairs), 1, MostTried);
        Chunks.Run(rows.Rows.Threads, pairs, Grain, k =>
        {
            int place = (int)Math.Min(count - 1, (k + phase) * count / pairs);
            Find(place, tried, Tiling.Mix((ulong)k, phase), points.AsSpan(p * k, p), steps.AsSpan(p * k, p));
        });
        return (points, steps);
    }

    [MethodImpl(AggressiveOptimization)]
    private void Find(int place, int tried, ulong hash, Span<double> point, Span<double> bestStep)
    {
        List<double> best = [];
        rows.Rows.Positions.AddBestPoint(rows.Rows.RowAt(place), best);
        best.CopyTo(point);
        Span<double> psi = new double[rows.Stride],
            both = new double[rows.Stride],
            step = new double[p];
        PointSums sums = DerivativeSums.Zero(1, p, false)[0];
        rows.Features.OfPoint(point, psi);
        psi[rows.Features.Count] = 1;
        double highest = double.NegativeInfinity;
        for (int trial = 0; trial < tried; trial++)
        {
            // Near rows lie near in the order too, so all distances in it get their turn.
            long span = Math.Max(Tile.Capacity, count >> (trial % Halvings));
            int other = (int)(
                (place + (long)((hash = Tiling.Mix(hash, trial)) >> 8) % span - span / 2 + span * count) % count
            );
            rows.OfRow(place).CopyTo(both);
            FeatureRows.AddScaled(1, rows.OfRow(other), both);
            rows.Derivatives(psi, both, sums);
            double level = FeatureRows.Dot(rows.OfRow(other), psi) + inverses.At(other);
            for (int k = 0; k < p; k++)
            {
                step[k] = sums.Precision[k] > 0 ? sums.Gradient[k] / sums.Precision[k] : 0;
                level += 0.5 * step[k] * sums.Gradient[k];
            }
            if (other == place || !(level > highest))
                continue;
            highest = level;
            step.CopyTo(bestStep);
        }
    }
}
