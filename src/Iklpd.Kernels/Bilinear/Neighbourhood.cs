using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>
/// Sums the linked pairs afresh each time. The other pairs enter the loss to first order, with the moments that they had
/// at the start. So the loss and its gradient are right there, and nearly right nearby.
/// </summary>
internal sealed class Neighbourhood<T> : INeighbourhood where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>If the first-order part of D reached 1, the loss would have no minimum.</summary>
    private const double MostOutside = 0.5;

    private readonly FeatureRows rows;
    private readonly int[] order;
    private readonly Links[] links;
    private readonly Shifts shifts;
    private readonly double[] startPsi, farMoments, farDensities;
    private readonly double startFarMass, logNegligible;

    public Neighbourhood(FeatureRows rows, Shifts earlier, double[] points, double[] weights, double[] floors, double logNegligible)
    {
        (this.rows, order, links) = (rows, rows.Rows.Grouped(points, Panels<T>.Width), new Links[rows.Rows.Tiles.Length]);
        this.logNegligible = logNegligible;
        var panels = new Panels<T>(rows, points, order);
        MixturePass<T> scan = Pass(panels, weights, earlier);
        farMoments = scan.Scan(j => floors[order[j]]);
        if (scan.HasCollapsed)
            farMoments = (scan = Pass(panels, weights, rows.Rows.Mix(points, Vectors.Log(weights)).Shifts)).Scan(j => floors[order[j]]);
        (shifts, startPsi, farDensities, Outside) = (scan.Shifts, panels.Psi, new double[links.Length * Tile.Capacity], new double[order.Length]);
        Cost = 1 + links.Sum(tile => tile.Cells) * FeatureRows.Block * Panels<T>.Width / rows.Rows.Count;
        MixturePass<T> linked = Pass(panels, weights, shifts);
        double[] near = linked.Linked(Cost, farDensities, true);
        Vectors.AddScaled(-1, near, farMoments);
        for (int j = 0; j < order.Length; j++)
        {
            Span<double> far = farMoments.AsSpan(j * rows.Stride, rows.Stride);
            if ((Outside[order[j]] = far[0]) > MostOutside)
                FeatureRows.AddScaled(MostOutside / far[0] - 1, far, far);
            startFarMass += weights[order[j]] * far[0];
        }
        Start = Finish(panels.Psi, weights, near, linked.Shifts);
    }

    public double Noise => rows.Noise<T>();
    public long Cost { get; }
    public double[] Outside { get; }
    public Evaluation Start { get; }

    public Evaluation At(double[] points, double[] weights)
    {
        var panels = new Panels<T>(rows, points, order);
        MixturePass<T> pass = Pass(panels, weights, shifts);
        return Finish(panels.Psi, weights, pass.Linked(Cost, farDensities, false), pass.Shifts);
    }

    public double[] Bends(double[] points, double[]? weights, IMixedRows mixed) =>
        new LinkedBends(rows, links, order, ((MixedRows)mixed).Shifts).Of(points, weights, Panels<T>.Width);

    private MixturePass<T> Pass(Panels<T> panels, double[] weights, Shifts earlier) => new(rows, panels, Array.ConvertAll(order, j => weights[j]), earlier, links, logNegligible);

    private Evaluation Finish(double[] psi, double[] weights, double[] moments, Shifts found)
    {
        (int stride, int width) = (rows.Stride, SlopeSum.StrideOf(rows.Rows.Density.Parameters));
        double[] slopes = new double[order.Length * width], farHeights = new double[order.Length];
        Chunks.Run(rows.Rows.Threads, order.Length, 1024, j =>
        {
            Span<double> own = moments.AsSpan(j * stride, stride), far = farMoments.AsSpan(j * stride, stride), at = psi.AsSpan(j * stride, stride);
            double change = 0;
            for (int k = 0; k < rows.Features.Count; k++)
                change += far[k] * (at[k] - startPsi[j * stride + k]);
            FeatureRows.AddScaled(1, far, own);
            rows.Slope(at, own, slopes.AsSpan(order[j] * width));
            slopes[order[j] * width] += change;
            farHeights[order[j]] = far[0] + change;
        });
        return new(moments[^1] + (Vectors.Dot(weights, farHeights) - startFarMass), slopes, new MixedRows(rows.Rows, found, moments[^1]));
    }
}
