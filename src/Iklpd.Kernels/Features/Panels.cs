namespace Iklpd.Kernels;

/// <summary>Points in panels of near ones, with their features and the box around each panel.</summary>
internal sealed class Panels
{
    /// <summary>Points to a panel. Fewer would lie closer together, and make smaller and slower products.</summary>
    public const int Width = 12;

    private readonly double[] lowers,
        uppers;
    private readonly int p;

    /// <param name="order">Which of the points to take, and in what order.</param>
    public Panels(FeatureRows rows, double[] points, int[] order)
    {
        (Rows, Order, Psi, p) = (rows, order, new double[order.Length * rows.Stride], rows.Rows.Density.Parameters);
        (lowers, uppers) = (new double[Count * p], new double[Count * p]);
        Array.Fill(lowers, double.PositiveInfinity);
        Array.Fill(uppers, double.NegativeInfinity);
        Chunks.Run(rows.Rows.Threads, Count, 64, panel => Fill(panel, points));
    }

    public FeatureRows Rows { get; }
    public int[] Order { get; }
    public int Points => Order.Length;
    public int Count => (Points + Width - 1) / Width;

    /// <summary>A stride for each point: ψ, followed by the 1 that takes up a row's offset.</summary>
    public double[] Psi { get; }

    /// <summary>The points of a panel. Only the last may have fewer than the width.</summary>
    [MethodImpl(AggressiveInlining)]
    public int Size(int panel) => Math.Min(Width, Points - panel * Width);

    /// <summary>An upper bound on ℓ for a tile and a panel.</summary>
    public double Bound(Density density, Tile tile, int panel) =>
        density.Bound(tile, lowers.AsSpan(panel * p, p), uppers.AsSpan(panel * p, p));

    private void Fill(int panel, double[] points)
    {
        for (int j = panel * Width; j < panel * Width + Size(panel); j++)
        {
            ReadOnlySpan<double> point = points.AsSpan(Order[j] * p, p);
            Rows.Features.OfPoint(point, Psi.AsSpan(j * Rows.Stride, Rows.Stride));
            Psi[j * Rows.Stride + Rows.Features.Count] = 1;
            for (int k = 0, at = panel * p; k < p; k++, at++)
                (lowers[at], uppers[at]) = (Math.Min(lowers[at], point[k]), Math.Max(uppers[at], point[k]));
        }
    }
}
