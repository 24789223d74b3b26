namespace Iklpd.Kernels;

/// <summary>
/// Rows that are sharp along different axes raise a peak of D where they cross, far from each one's own best point.
/// This pairs rows with the partner, of a few tried, that promises the highest such peak.
/// </summary>
internal sealed class Couples(FeatureRows rows, Shifts under)
{
    private const int Tried = 48;

    private readonly int p = rows.Rows.Density.Parameters;

    /// <returns>For each couple: the first row's best point, and the step in the chart from there to the best for both.</returns>
    public double[] Of(int count, double phase)
    {
        double[] found = new double[2 * p * count];
        Chunks.Run(rows.Rows.Threads, count, 256, k => Find((int)Math.Min(rows.Rows.Count - 1, (k + phase) * rows.Rows.Count / count), Tiling.Mix((ulong)k, phase), found.AsSpan(2 * p * k, 2 * p)));
        return found;
    }

    [MethodImpl(AggressiveOptimization)]
    private void Find(int place, ulong hash, Span<double> result)
    {
        List<double> best = [];
        rows.Rows.AddBestPoint(rows.Rows.RowAt(place), best);
        best.CopyTo(result);
        Span<double> scratch = new double[2 * rows.Stride + 1 + 2 * p], psi = scratch[..rows.Stride], both = scratch.Slice(rows.Stride, rows.Stride), slope = scratch[^(1 + 2 * p)..];
        rows.Features.OfPoint(result, psi);
        psi[rows.Features.Count] = 1;
        double highest = double.NegativeInfinity;
        for (int trial = 0; trial < Tried; trial++)
        {
            // Near rows lie near in the order too, so all distances in it get their turn.
            long span = Math.Max(Tile.Capacity, rows.Rows.Count >> (trial % 6));
            int other = (int)((place + (long)((hash = Tiling.Mix(hash, trial)) >> 8) % span - span / 2 + span * rows.Rows.Count) % rows.Rows.Count);
            rows.OfRow(place).CopyTo(both);
            FeatureRows.AddScaled(1, rows.OfRow(other), both);
            rows.Slope(psi, both, slope);
            double height = FeatureRows.Dot(rows.OfRow(other), psi) + under.Of(other / Tile.Capacity, Tile.Capacity)[other % Tile.Capacity];
            for (int k = 0; k < p; k++)
            {
                double step = slope[1 + p + k] > 0 ? slope[1 + k] / slope[1 + p + k] : 0;
                (height, slope[1 + k]) = (height + 0.5 * step * slope[1 + k], step);
            }
            if (other == place || !(height > highest))
                continue;
            highest = height;
            slope.Slice(1, p).CopyTo(result[p..]);
        }
    }
}
