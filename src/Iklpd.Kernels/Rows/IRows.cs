namespace Iklpd.Kernels;

/// <summary>
/// The seam through which every sum over rows goes. Requests and answers are plain arrays whose size does not grow
/// with a sum's rows, and the answers of two sets of rows add up or join, so the rows may live anywhere.
/// </summary>
internal interface IRows
{
    /// <summary>The number of distinct rows.</summary>
    int Count { get; }

    /// <summary>Computes f_i = Σ_j w_j exp ℓ_i(θ_j), which stays with the rows for the sums that follow.</summary>
    /// <param name="points">The θ_j, end to end.</param>
    IMixedRows Under(double[] points, double[] logWeights);

    /// <summary>A sum that needs no f_i from an earlier one.</summary>
    double[] Sum(RowSum sum);

    /// <summary>
    /// Picks rows until, for each row, one of the points or a picked row's best point has ℓ_i within depth of its best.
    /// </summary>
    /// <returns>The best points of the picked rows, end to end.</returns>
    double[] Cover(double[] points, double depth);

    /// <summary>The best points of up to <paramref name="count"/> rows, spread evenly; a phase in [0, 1) shifts the choice.</summary>
    double[] Sample(int count, double phase);
}

/// <summary>Sums, and their relative rounding error.</summary>
internal sealed record Sketch(double[] Sums, double Noise);

/// <summary>Rows with row weights a_i and the marginal densities f_i of one mixture.</summary>
internal interface IMixedRows
{
    /// <summary>Σ a_i log f_i. If it is −∞, some row is impossible and no other sum has a meaning.</summary>
    double MeanLog { get; }

    /// <summary>The largest −log f_i, which sets the rounding error of the ratios.</summary>
    double Depth();

    double[] Sum(RowSum sum);

    /// <summary>A <see cref="SlopeSum"/> by the fastest means whose relative error is about <paramref name="allowed"/> or less.</summary>
    Sketch Slopes(double[] points, double allowed);

    /// <summary>A stand-in for the rows around another mixture, as exact at that mixture as <paramref name="allowed"/> asks.</summary>
    /// <param name="floors">For each atom, the ratio r below which a row may be followed only to first order.</param>
    INeighbourhood Around(double[] points, double[] weights, double[] floors, double allowed);

    /// <summary>
    /// The best points of up to <paramref name="count"/> rows: in each stretch of rows, the one of largest a_i/f_i, if that
    /// is above <paramref name="least"/>. It is what the row alone adds to D there.
    /// </summary>
    double[] Neediest(int count, double least);

    /// <summary>See <see cref="Thinning"/>. The result serves only for sums.</summary>
    IMixedRows Thinned(double[] points, double[] squares, int count);

    /// <summary>See <see cref="Kernels.Couples"/>. There are none for a density without <see cref="Features"/>.</summary>
    double[] Couples(int count, double phase);
}
