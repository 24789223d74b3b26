using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>The rows' <see cref="Features"/>. Each row holds φ, then its offset, then zeros up to the stride.</summary>
internal sealed class FeatureRows
{
    /// <summary>Rows that are multiplied at once; one bit each in a mask.</summary>
    public const int Block = 32;

    /// <summary>Features of more than 1.6 GB are not kept.</summary>
    private const long MostValues = 200_000_000;

    /// <summary>Singles hold the squares of ratios up to e^this.</summary>
    private const double DeepestForSingles = 38;

    private readonly double[][] values;

    /// <summary>The largest Σ|φψ| of a row at its own best point, which sets the rounding error.</summary>
    private readonly double size;

    private FeatureRows(LocalRows rows, Features features)
    {
        (Rows, Features, Stride) = (rows, features, StrideOf(features));
        values = new double[rows.Tiles.Length][];
        double[] sizes = new double[values.Length];
        Chunks.Run(rows.Threads, values.Length, 8, t => sizes[t] = Fill(t));
        size = sizes.Aggregate(0.0, Math.Max);
    }

    public LocalRows Rows { get; }
    public Features Features { get; }
    public int Stride { get; }

    public static FeatureRows? Of(LocalRows rows)
    {
        double Median(int column) => rows.Tiles.Select(tile => tile.Column<double>(column)[tile.Rows.Length / 2]).Order().ElementAt(rows.Tiles.Length / 2);
        // On a line, skipping far tiles saves more.
        return rows.Density.Parameters > 1 && rows.Density.Bilinear(Median) is { } features && (long)rows.Count * StrideOf(features) <= MostValues ? new(rows, features) : null;
    }

    /// <summary>About the relative error of D at its worst, in singles or in doubles.</summary>
    public double Noise<T>() => (typeof(T) == typeof(float) ? 3e-8 : 1e-16) * (size + 100);

    public bool SinglesSuffice(MixedRows mixed, double allowed) => Noise<float>() <= allowed && mixed.Depth() < DeepestForSingles;

    /// <summary>Padded with zeros to whole blocks.</summary>
    public ReadOnlySpan<double> OfTile(int tile) => values[tile];

    [MethodImpl(AggressiveInlining)]
    public ReadOnlySpan<double> OfRow(int place) => values[place >> 8].AsSpan((byte)place * Stride, Stride);

    /// <summary>ψ of each point, followed by the 1 that takes up a row's offset.</summary>
    public double[] OfPoints(double[] points, int[] order)
    {
        int p = Rows.Density.Parameters;
        double[] psi = new double[order.Length * Stride];
        Chunks.Run(Rows.Threads, order.Length, 2048, j =>
        {
            Features.OfPoint(points.AsSpan(order[j] * p, p), psi.AsSpan(j * Stride, Stride));
            psi[j * Stride + Features.Count] = 1;
        });
        return psi;
    }

    /// <summary>Writes D, ∇D and the precisions.</summary>
    public void Slope(ReadOnlySpan<double> psi, ReadOnlySpan<double> moments, Span<double> result)
    {
        result[0] = moments[0];
        Features.Score(psi, moments, result[1..]);
        Features.Precision(psi, moments, result[(1 + Rows.Density.Parameters)..]);
    }

    [MethodImpl(AggressiveInlining)]
    public static double Dot(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        ReadOnlySpan<Vector<double>> x = Lanes.Read<Vector<double>>(a), y = Lanes.Read<Vector<double>>(b);
        Vector<double> sum = default;
        for (int k = 0; k < x.Length; k++)
            sum = Vector.MultiplyAddEstimate(x[k], y[k], sum);
        return Vector.Sum(sum);
    }

    [MethodImpl(AggressiveInlining)]
    public static void AddScaled(double factor, ReadOnlySpan<double> phi, Span<double> moments)
    {
        ReadOnlySpan<Vector<double>> x = Lanes.Read<Vector<double>>(phi);
        Span<Vector<double>> sum = Lanes.Write<Vector<double>>(moments);
        for (int k = 0; k < x.Length; k++)
            sum[k] = Vector.MultiplyAddEstimate(new(factor), x[k], sum[k]);
    }

    private static int StrideOf(Features features) => (features.Count / Math.Max(4, Vector<double>.Count) + 1) * Math.Max(4, Vector<double>.Count);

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
            Rows.AddBestPoint(tile.Rows[i], best);
            Features.OfPoint(System.Runtime.InteropServices.CollectionsMarshal.AsSpan(best), psi);
            for (int k = 0; k < Features.Count; k++)
                sum += Math.Abs(phi[k] * psi[k]);
            largest = Math.Max(largest, sum);
        }
        return largest;
    }
}
