namespace Iklpd.Kernels;

/// <summary>The rows' <see cref="Features"/>. Each row holds φ, then its offset, then zeros up to the stride.</summary>
internal sealed class FeatureRows
{
    /// <summary>Rows that are multiplied at once; one bit each in a mask.</summary>
    public const int Block = 32;

    /// <summary>Features of more than 1.6 GB are not kept.</summary>
    private const long MostValues = 200_000_000;

    /// <summary>Stands for −log f and the distance of an atom from a row, which round too.</summary>
    private const double SizeOfOtherTerms = 100;

    private readonly double[][] values;

    /// <summary>The largest Σ|φψ| of a row at its own best point, which sets the rounding error.</summary>
    private readonly double size;

    private FeatureRows(TiledRows rows, Features features)
    {
        (Rows, Features, Stride) = (rows, features, StrideOf(features));
        values = new double[rows.Tiles.Length][];
        double[] sizes = new double[values.Length];
        Chunks.Run(rows.Threads, values.Length, 8, t => sizes[t] = Fill(t));
        size = rows.Shards.Max(sizes.Aggregate(0.0, Math.Max));
    }

    public TiledRows Rows { get; }
    public Features Features { get; }
    public int Stride { get; }

    public static FeatureRows? Of(TiledRows rows)
    {
        double Median(int column)
        {
            double[] middles = rows.Shards.Gather(
                Array.ConvertAll(rows.TilesToProbe(), tile => tile.Column<double>(column)[tile.Rows.Length / 2])
            );
            Array.Sort(middles);
            return middles[middles.Length / 2];
        }
        // On a line, skipping far tiles saves more.
        if (rows.Density.Parameters == 1 || rows.Density.Bilinear(Median) is not { } features)
            return null;
        return rows.Shards.Any((long)rows.OwnCount * StrideOf(features) > MostValues) ? null : new(rows, features);
    }

    /// <summary>About the relative error of D at its worst: half an ulp of the largest terms of ℓ.</summary>
    public double RelativeError => 1e-16 * (size + SizeOfOtherTerms);

    /// <summary>Padded with zeros to whole blocks.</summary>
    public ReadOnlySpan<double> OfTile(int tile) => values[tile];

    public ReadOnlySpan<double> OfBlock(int tile, int block) =>
        values[tile].AsSpan(block * Block * Stride, Block * Stride);

    [MethodImpl(AggressiveInlining)]
    public ReadOnlySpan<double> OfRow(int place) => values[Tile.Of(place)].AsSpan(Tile.Within(place) * Stride, Stride);

    /// <summary>Writes D, ∇D and the precisions.</summary>
    public void Derivatives(ReadOnlySpan<double> psi, ReadOnlySpan<double> moments, PointSums result)
    {
        result.Value = moments[0];
        Features.Score(psi, moments, result.Gradient);
        Features.Precision(psi, moments, result.Precision);
    }

    [MethodImpl(AggressiveInlining)]
    public static double Dot(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        ReadOnlySpan<Vector<double>> x = Read<Vector<double>>(a),
            y = Read<Vector<double>>(b);
        Vector<double> sum = default;
        for (int k = 0; k < x.Length; k++)
            sum = Vector.MultiplyAddEstimate(x[k], y[k], sum);
        return Vector.Sum(sum);
    }

    [MethodImpl(AggressiveInlining)]
    public static void AddScaled(double factor, ReadOnlySpan<double> phi, Span<double> moments)
    {
        ReadOnlySpan<Vector<double>> x = Read<Vector<double>>(phi);
        Span<Vector<double>> sum = Write<Vector<double>>(moments);
        for (int k = 0; k < x.Length; k++)
            sum[k] = Vector.MultiplyAddEstimate(new(factor), x[k], sum[k]);
    }

    private static int StrideOf(Features features) => RoundUp(features.Count + 1);

    private double Fill(int t)
    {
        Tile tile = Rows.Tiles[t];
        values[t] = new double[(tile.Rows.Length + Block - 1) / Block * Block * Stride];
        double[] psi = new double[Stride];
        List<double> best = [];
        double largest = 0;
        for (int i = 0; i < tile.Rows.Length; i++)
        {
            Span<double> phi = values[t].AsSpan(i * Stride, Stride);
            double sum = Math.Abs(phi[Features.Count] = Features.OfRow(tile, i, phi));
            best.Clear();
            Rows.Positions.AddBestPoint(tile.Rows[i], best);
            Features.OfPoint(CollectionsMarshal.AsSpan(best), psi);
            for (int k = 0; k < Features.Count; k++)
                sum += Math.Abs(phi[k] * psi[k]);
            largest = Math.Max(largest, sum);
        }
        return largest;
    }
}
