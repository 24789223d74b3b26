using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>Points in groups of near ones, laid across three registers. The last point fills its panel.</summary>
internal sealed class Panels
{
    private readonly Vector<double>[] packed;
    private readonly double[] boxes;
    private readonly int depth, parameters;

    /// <param name="order">Which of the points to take, and in what order.</param>
    public Panels(FeatureRows rows, double[] points, int[] order)
    {
        (Rows, Order) = (rows, order);
        (Psi, Points, Count) = (rows.OfPoints(points, order), order.Length, (order.Length + Width - 1) / Width);
        (depth, parameters) = (rows.Features.Count + 1, rows.Rows.Density.Parameters);
        (packed, boxes) = (GC.AllocateUninitializedArray<Vector<double>>(Count * depth * 3), new double[Count * 2 * parameters]);
        Chunks.Run(rows.Rows.Threads, Count, 64, panel => Pack(panel, rows.Stride, points, order));
    }

    public static int Width => 3 * Vector<double>.Count;

    public FeatureRows Rows { get; }
    public int[] Order { get; }
    public int Count { get; }
    public int Points { get; }

    /// <summary>Point by point, as <see cref="FeatureRows.OfPoints"/> gives it.</summary>
    public double[] Psi { get; }

    /// <summary>Three registers for each entry of ψ.</summary>
    public ReadOnlySpan<Vector<double>> this[int panel] => packed.AsSpan(panel * depth * 3, depth * 3);

    /// <summary>One value per point in the same layout, and a filler past the last.</summary>
    public Vector<double>[] Spread(Func<int, double> value, double filler)
    {
        var spread = new Vector<double>[3 * Count];
        Span<double> lanes = Product<double>.Scalars(spread);
        for (int j = 0; j < lanes.Length; j++)
            lanes[j] = j < Points ? value(j) : filler;
        return spread;
    }

    /// <summary>An upper bound on ℓ for a tile and a panel.</summary>
    public double Bound(Density density, Tile tile, int panel) =>
        density.Bound(tile, boxes.AsSpan(2 * panel * parameters, parameters), boxes.AsSpan((2 * panel + 1) * parameters, parameters));

    [MethodImpl(AggressiveOptimization)]
    private void Pack(int panel, int stride, double[] points, int[] order)
    {
        Span<double> lanes = Product<double>.Scalars(packed.AsSpan(panel * depth * 3, depth * 3));
        Span<double> low = boxes.AsSpan(2 * panel * parameters, parameters), high = boxes.AsSpan((2 * panel + 1) * parameters, parameters);
        low.Fill(double.PositiveInfinity);
        high.Fill(double.NegativeInfinity);
        for (int lane = 0; lane < Width; lane++)
        {
            int j = Math.Min(panel * Width + lane, Points - 1);
            for (int k = 0; k < depth; k++)
                lanes[k * Width + lane] = Psi[j * stride + k];
            ReadOnlySpan<double> point = points.AsSpan(order[j] * parameters, parameters);
            for (int k = 0; k < point.Length; k++)
                (low[k], high[k]) = (double.MinNative(low[k], point[k]), double.MaxNative(high[k], point[k]));
        }
    }
}
