using Microsoft.FSharp.Core;

namespace Iklpd.CSharp;

/// <summary>Empirical Bayes with no choices to make: from rows to posteriors whose intervals and error rates hold.</summary>
public static class Shrink
{
    /// <summary>Chooses and fits a prior. Progress names each stage as it begins, from any thread.</summary>
    /// <exception cref="OperationCanceledException">The token was cancelled.</exception>
    public static ShrinkFit Fit(
        Dataset data, ShrinkOptions? options = null, IProgress<string>? progress = null, CancellationToken cancellationToken = default)
    {
        var report = FuncConvert.FromAction((string stage) => progress?.Report(stage));
        Iklpd.ShrinkOptions core = ShrinkOptionsModule.progress(report, (options ?? new()).ToCore(cancellationToken));
        return new(DataException.Translate(() => Iklpd.Shrink.fitWith(core, Given(data).Core)));
    }

    /// <summary>The posterior of each row, in order and lazily. The rows may be those of the fit or new ones.</summary>
    public static IEnumerable<RowPosterior> Posteriors(ShrinkFit fit, Dataset data) =>
        Lazily(DataException.Translate(() => Iklpd.Shrink.posteriors(Given(fit).Core, Given(data).Core)), row => new RowPosterior(row));

    /// <summary>
    /// q-values from the rows' local false discovery rates, or s-values from their local false sign rates: for each row, the
    /// mean rate of all whose rate is no higher. A rate of NaN stays so, and counts for nothing.
    /// </summary>
    /// <param name="localRates">One for each row.</param>
    /// <param name="weights">Frequencies; by default 1.</param>
    public static double[] QValues(double[] localRates, PerRow? weights = null) =>
        DataException.Translate(() => Iklpd.Shrink.qValues((weights ?? 1).Core, Given(localRates)));
}
