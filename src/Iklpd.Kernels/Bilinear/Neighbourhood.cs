using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>
/// Sums the linked pairs afresh each time. The other pairs enter the loss to first order, with the moments that they had
/// at the start. So the loss and its gradient are right there, and nearly right nearby.
/// </summary>
internal sealed class Neighbourhood<T> : INeighbourhood where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly FeatureRows rows;
    private readonly int[] order;
    private readonly PairSet near;

    // The first-order part of an atom's D is its base + its moments·ψ. The mass is what the rows' densities already hold of it.
    private readonly double[] farMoments, farBases;
    private readonly double farMass, logNegligible;

    private Neighbourhood(FeatureRows rows, int[] order, double logNegligible, (PairSet Near, double[] FarMoments) split, Neighbourhood<T>? wider, Panels<T> panels, double[] weights)
    {
        (this.rows, this.order, this.logNegligible, near, farMoments) = (rows, order, logNegligible, split.Near, split.FarMoments);
        (farBases, Outside) = (new double[order.Length], new double[order.Length]);
        double[] heights = new double[order.Length];
        Chunks.Run(rows.Rows.Threads, order.Length, 1024, j =>
        {
            Span<double> far = farMoments.AsSpan(j * rows.Stride, rows.Stride);
            double before = wider?.Outside[order[j]] ?? 0, room = Math.Max(0, INeighbourhood.MostOutside - before);
            Outside[order[j]] = before + far[0];
            if (far[0] > room)
                FeatureRows.AddScaled(room / far[0] - 1, far, far);
            far[rows.Features.Count] = 0;
            farBases[j] = (wider?.farBases[j] ?? 0) + (heights[order[j]] = far[0]) - FeatureRows.Dot(far, panels.Psi.AsSpan(j * rows.Stride));
            if (wider is not null)
                FeatureRows.AddScaled(1, wider.farMoments.AsSpan(j * rows.Stride, rows.Stride), far);
        });
        farMass = (wider?.farMass ?? 0) + Vectors.Dot(weights, heights);
        Start = At(panels, weights);
    }

    public double Noise => rows.Noise<T>();
    public long Cost => near.Cost;
    public double[] Outside { get; }
    public Evaluation Start { get; }

    /// <summary>Visits all pairs.</summary>
    /// <typeparam name="TFar">The precision of those that are not linked, which is no higher than that of the others.</typeparam>
    public static Neighbourhood<T> Scan<TFar>(FeatureRows rows, Shifts earlier, double[] points, double[] weights, double[] floors, double logNegligible)
        where TFar : unmanaged, IFloatingPointIeee754<TFar>
    {
        int[] order = Arrange(rows.Rows, points, floors, Panels<TFar>.Width);
        var panels = new Panels<TFar>(rows, points, order);
        MixturePass<TFar> From(Shifts shifts) => new(rows, panels, Pick(weights, order), new(shifts, null, null, order.Length), logNegligible);
        MixturePass<TFar> scan = From(earlier);
        (PairSet, double[]) split = scan.Split(Pick(floors, order), Panels<T>.Width);
        if (scan.HasCollapsed)
            split = From(rows.Rows.Mix(points, Vectors.Log(weights)).Shifts).Split(Pick(floors, order), Panels<T>.Width);
        return new(rows, order, logNegligible, split, null, panels as Panels<T> ?? new(rows, points, order), weights);
    }

    public INeighbourhood Narrowed(double[] points, double[] weights, double[] floors)
    {
        var panels = new Panels<T>(rows, points, order);
        return new Neighbourhood<T>(rows, order, logNegligible, Pass(panels, weights).Split(Pick(floors, order), Panels<T>.Width), this, panels, weights);
    }

    public Evaluation At(double[] points, double[] weights) => At(new Panels<T>(rows, points, order), weights);

    public Bends Bends(double[] points, double[]? weights, IMixedRows mixed, double grain) =>
        new LinkedBends(rows, near.Links!, order, ((MixedRows)mixed).Shifts, grain).Of(points, weights, Panels<T>.Width);

    // An atom with a low floor is linked to most rows, and would have its whole panel linked with it. So those share panels.
    private static int[] Arrange(LocalRows rows, double[] points, double[] floors, int width)
    {
        int[] all = [.. Enumerable.Range(0, floors.Length)];
        double[] sorted = [.. floors];
        Array.Sort(sorted, all);
        int p = points.Length / all.Length, broad = Array.FindIndex(sorted, floor => !(floor < 0.002 * sorted[sorted.Length * 9 / 10]));
        int[] Grouped(int[] some)
        {
            double[] own = new double[some.Length * p];
            for (int j = 0; j < some.Length; j++)
                points.AsSpan(some[j] * p, p).CopyTo(own.AsSpan(j * p));
            return Array.ConvertAll(rows.Grouped(own, width), j => some[j]);
        }
        broad = Math.Min(all.Length, (broad + width - 1) / width * width);
        return [.. Grouped(all[..broad]), .. Grouped(all[broad..])];
    }

    private static double[] Pick(double[] values, int[] order) => Array.ConvertAll(order, j => values[j]);

    private MixturePass<T> Pass(Panels<T> panels, double[] weights) => new(rows, panels, Pick(weights, order), near, logNegligible);

    private Evaluation At(Panels<T> panels, double[] weights)
    {
        MixturePass<T> pass = Pass(panels, weights);
        (int stride, int width) = (rows.Stride, SlopeSum.StrideOf(rows.Rows.Density.Parameters));
        double[] moments = pass.Sum(), slopes = new double[order.Length * width], farHeights = new double[order.Length];
        Chunks.Run(rows.Rows.Threads, order.Length, 1024, j =>
        {
            Span<double> own = moments.AsSpan(j * stride, stride), far = farMoments.AsSpan(j * stride, stride), psi = panels.Psi.AsSpan(j * stride, stride);
            double height = own[0] + (farHeights[order[j]] = farBases[j] + FeatureRows.Dot(far, psi));
            FeatureRows.AddScaled(1, far, own);
            rows.Slope(psi, own, slopes.AsSpan(order[j] * width));
            slopes[order[j] * width] = height;
        });
        return new(moments[^1] + (Vectors.Dot(weights, farHeights) - farMass), slopes, new MixedRows(rows.Rows, pass.Shifts, moments[^1]));
    }
}
