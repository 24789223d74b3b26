namespace Iklpd.Kernels;

/// <summary>
/// A cheap model of Σ a_i log f_i for mixtures near the one that it was made at: the same atoms in the same order,
/// moved and reweighted a little. Pairs of a row and an atom with a large ratio r_ij are summed exactly, and the others
/// to first order. Only <see cref="Start"/> is exact, and may be reported; the rest only steers.
/// </summary>
internal interface ISurrogate
{
    /// <summary>
    /// No more of an atom's D is linearised, even at the start: at 1, the model would have no minimum.
    /// </summary>
    const double MostLinearised = 0.5;

    /// <summary>The relative rounding error of D.</summary>
    double RelativeError { get; }

    /// <summary>An evaluation takes about as long as this many atoms with all rows would.</summary>
    long Cost { get; }

    /// <summary>For each atom, the part of D that comes from the pairs below its threshold.</summary>
    double[] Linearised { get; }

    Evaluation Start { get; }

    /// <summary>The weights need not sum to 1.</summary>
    Evaluation At(double[] points, double[] weights);
}

/// <summary>An <see cref="ISurrogate"/> at one mixture.</summary>
/// <param name="MeanLog">Σ a_i log f_i.</param>
/// <param name="Derivatives">At the atoms. The Gram diagonal may be missing.</param>
/// <param name="Hessians">
/// Nearly the Hessians of a <see cref="DerivativeSum"/> at the atoms, for its weights. Rows that add less than the
/// given number to an atom's D may be sampled.
/// </param>
internal sealed record Evaluation(
    double MeanLog,
    DerivativeSums Derivatives,
    Marginals Marginals,
    Func<double[]?, double, DerivativeSums> Hessians
);
