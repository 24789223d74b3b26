namespace Iklpd.Kernels;

/// <summary>
/// What a solver may ask of the rows. Every answer is about the rows of all <see cref="Shards">shards</see>, and its
/// size does not grow with their number. Points lie end to end in one array.
/// </summary>
internal interface IRows
{
    /// <summary>The number of distinct rows.</summary>
    long Count { get; }

    /// <summary>Computes f_i = Σ_j w_j exp ℓ_i(θ_j), which stays with the rows for the sums that follow.</summary>
    IMarginals Marginals(double[] points, double[] logWeights);

    /// <summary>
    /// The marginal densities under weights on a grid. They hold only if <see cref="IMarginals.Depth"/> then is well
    /// below 300.
    /// </summary>
    IMarginals Marginals(PlaneGrid grid, double[] weights);

    /// <summary>A sum that needs no f_i from an earlier one.</summary>
    double[] Sum(RowSum sum);

    /// <summary>
    /// Picks rows until, for each row, one of the points or a picked row's best point has ℓ_i within depth of its best.
    /// </summary>
    /// <returns>The best points of the picked rows.</returns>
    double[] Cover(double[] points, double depth);

    /// <summary>
    /// The best points of up to <paramref name="count"/> rows, evenly spaced; a phase in [0, 1) inverses the choice.
    /// </summary>
    double[] Sample(int count, double phase);
}

/// <summary>The rows, with row weights a_i and the marginal densities f_i of one mixture.</summary>
internal interface IMarginals
{
    /// <summary>Σ a_i log f_i. If it is −∞, some row is impossible and no other sum has a meaning.</summary>
    double MeanLog { get; }

    /// <summary>The largest −log f_i, which sets the rounding error of the ratios.</summary>
    double Depth();

    double[] Sum(RowSum sum);

    /// <summary>
    /// A <see cref="DerivativeSum"/> by the fastest means whose relative error is about the allowed one or less.
    /// </summary>
    DerivativeSums Derivatives(double[] points, double allowed);

    /// <summary>
    /// A surrogate around a mixture much like this one. There, D has at most the allowed relative error.
    /// </summary>
    /// <param name="thresholds">For each atom, the ratio r below which a pair may be linearised.</param>
    ISurrogate Surrogate(double[] points, double[] weights, double[] thresholds, double allowed);

    /// <summary>
    /// The best points of up to <paramref name="count"/> rows: in each stretch of rows, the one of largest a_i/f_i, if
    /// that is above <paramref name="least"/>. It is what the row alone adds to D there.
    /// </summary>
    double[] UnderFitted(int count, double least);

    /// <summary>See <see cref="Thinning"/>. The result serves only for sums.</summary>
    IMarginals Thinned(double[] points, double[] gramDiagonal, int count);

    /// <summary>
    /// See <see cref="Kernels.PairwiseStarts"/>. There are none for a density without <see cref="Features"/>.
    /// </summary>
    (double[] Points, double[] Steps) PairwiseStarts(int count, double phase);
}
