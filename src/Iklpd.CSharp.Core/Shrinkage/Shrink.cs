namespace Iklpd.CSharp;

/// <summary>Empirical Bayes with no choices to make: from rows to posteriors with intervals and error rates.</summary>
public static class Shrink
{
    /// <summary>Chooses and fits a prior.</summary>
    /// <exception cref="OperationCanceledException">The token was cancelled.</exception>
    public static ShrinkFit Fit(
        Dataset data,
        ShrinkOptions? options = null,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellationToken = default
    ) =>
        new(
            DataException.Translate(() =>
                Iklpd.Shrink.fitWith((options ?? new()).ToCore(progress, cancellationToken), Given(data).Core)
            )
        );

    /// <summary>
    /// Random effects: fits the fixed coefficients, and then a prior for θ. Its table is that of the regression's Data.
    /// </summary>
    public static ShrinkFit Fit(
        Regression regression,
        ShrinkOptions? options = null,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellationToken = default
    ) =>
        new(
            DataException.Translate(() =>
                Iklpd.Shrink.fitRegression(
                    (options ?? new()).ToCore(progress, cancellationToken),
                    Given(regression).Core
                )
            )
        );

    /// <summary>
    /// The posterior of each row or group under any fit, in order and lazily. The rows may be those of the fit or new
    /// ones.
    /// </summary>
    public static IEnumerable<RowPosterior> Posteriors(Fit fit, Dataset data) =>
        RowPosterior.Of(() => Iklpd.Shrink.posteriors(Given(fit).Core, Given(data).Core));

    /// <summary>
    /// q-values from the rows' local false discovery rates, or s-values from their local false sign rates: for each
    /// row, the mean rate of all whose rate is no higher. A rate of NaN stays so, and counts for nothing.
    /// </summary>
    /// <param name="localRates">One for each row.</param>
    /// <param name="weights">Frequencies; by default 1.</param>
    public static double[] QValues(double[] localRates, PerRow? weights = null) =>
        DataException.Translate(() => Iklpd.Shrink.qValues((weights ?? 1).Core, Given(localRates)));
}
