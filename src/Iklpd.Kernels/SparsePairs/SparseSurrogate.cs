namespace Iklpd.Kernels;

/// <summary>
/// Sums the pairs of a <see cref="SparsityPattern"/> afresh each time. The other pairs enter Σ a_i log f_i to first
/// order, as Σ_j w_j D_far(θ_j) less its value at the start. Here D_far(θ) = base + moments·ψ(θ) is their part of D,
/// linear in the features. So the loss and its gradient are right at the start, and nearly right nearby.
/// </summary>
internal sealed class SparseSurrogate : ISurrogate
{
    /// <summary>Atoms that are worth a thread.</summary>
    private const int Grain = 1024;

    private readonly FeatureRows rows;
    private readonly int[] order;
    private readonly PairSet near;
    private readonly double[] farMoments,
        farBases;
    private readonly double farAtStart,
        logNegligible;

    /// <summary>Visits all pairs.</summary>
    public SparseSurrogate(
        FeatureRows rows,
        InverseMarginals earlier,
        double[] points,
        double[] weights,
        double[] thresholds,
        double logNegligible
    )
    {
        (this.rows, order, this.logNegligible) = (rows, rows.Rows.Grouped(points, Panels.Width), logNegligible);
        var panels = new Panels(rows, points, order);
        MixturePass From(InverseMarginals inverses) =>
            new(rows, panels, Pick(weights), new(inverses, null, null, order.Length), logNegligible);
        MixturePass scan = From(earlier);
        (near, farMoments) = scan.Split(Pick(thresholds));
        if (rows.Rows.Shards.Any(scan.HasCollapsed))
            (near, farMoments) = From(rows.Rows.Marginals(points, Vectors.Log(weights)).Inverses)
                .Split(Pick(thresholds));
        (farBases, Linearised) = (new double[order.Length], new double[order.Length]);
        double[] farValues = new double[order.Length];
        Chunks.Run(rows.Rows.Threads, order.Length, Grain, j =>
        {
            Span<double> far = farMoments.AsSpan(j * rows.Stride, rows.Stride);
            Linearised[order[j]] = far[0];
            if (far[0] > ISurrogate.MostLinearised)
                FeatureRows.AddScaled(ISurrogate.MostLinearised / far[0] - 1, far, far);
            far[rows.Features.Count] = 0;
            farValues[order[j]] = far[0];
            farBases[j] = far[0] - FeatureRows.Dot(far, panels.Psi.AsSpan(j * rows.Stride));
        });
        farAtStart = Vectors.Dot(weights, farValues);
        Start = At(panels, weights);
    }

    public double RelativeError => rows.RelativeError;
    public long Cost => near.Cost;
    public double[] Linearised { get; }
    public Evaluation Start { get; }

    public Evaluation At(double[] points, double[] weights) => At(new Panels(rows, points, order), weights);

    private double[] Pick(double[] values) => Array.ConvertAll(order, j => values[j]);

    private Evaluation At(Panels panels, double[] weights)
    {
        MixturePass pass = new(rows, panels, Pick(weights), near, logNegligible);
        int stride = rows.Stride;
        double[] moments = pass.Sum(),
            farValues = new double[order.Length],
            psis = panels.Psi;
        var sums = DerivativeSums.Zero(order.Length, rows.Rows.Density.Parameters, false, RelativeError);
        Chunks.Run(rows.Rows.Threads, order.Length, Grain, j =>
        {
            Span<double> own = moments.AsSpan(j * stride, stride),
                far = farMoments.AsSpan(j * stride, stride);
            Span<double> psi = psis.AsSpan(j * stride, stride);
            double value = own[0] + (farValues[order[j]] = farBases[j] + FeatureRows.Dot(far, psi));
            FeatureRows.AddScaled(1, far, own);
            rows.Derivatives(psi, own, sums[order[j]]);
            sums[order[j]].Value = value;
        });
        return new(
            moments[^1] + (Vectors.Dot(weights, farValues) - farAtStart),
            sums,
            new Marginals(rows.Rows, pass.Inverses, moments[^1]),
            Hessians(psis, pass.Inverses)
        );
    }

    // Apart from At, so that the result does not keep that method's arrays alive.
    private Func<double[]?, double, DerivativeSums> Hessians(double[] psi, InverseMarginals inverses) =>
        (weights, grain) => new SparseHessians(rows, near.Patterns!, order, inverses, grain).Of(psi, weights);
}
