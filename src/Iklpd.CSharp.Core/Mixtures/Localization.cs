namespace Iklpd.CSharp;

/// <summary>The least and the greatest value of a quantity over the priors that the data do not reject.</summary>
public sealed class ConfidenceInterval
{
    private readonly Iklpd.ConfidenceInterval core;

    internal ConfidenceInterval(Iklpd.ConfidenceInterval core) => this.core = core;

    /// <summary>The lower end. It may be infinite.</summary>
    public double Lower => core.Lower;

    /// <summary>The upper end. It may be infinite.</summary>
    public double Upper => core.Upper;

    /// <summary>
    /// Whether both ends were found. One that was not is the limit of the quantity, so the interval is too long.
    /// </summary>
    public bool Converged => core.Converged;

    /// <inheritdoc/>
    public override string ToString() => core.ToString();
}

/// <summary>
/// The priors that pass Pearson's χ² test, for counts, or lie in a Dvoretzky–Kiefer–Wolfowitz band, for continuous
/// rows: an F-localization. The rows' standard errors may differ, but not their exposures or the like.
/// </summary>
/// <param name="likelihood">The rows, whose domain limits where the priors may lie.</param>
/// <param name="level">The probability that the true prior passes, and so that all intervals hold at once.</param>
/// <param name="progress">Hears a share from 0 to 1 during construction, and again for each interval.</param>
/// <param name="cancellationToken">Cancels the construction and every later interval.</param>
public sealed class Localization(
    Likelihood likelihood,
    double level = 0.95,
    IProgress<FitProgress>? progress = null,
    CancellationToken cancellationToken = default
)
{
    private readonly Iklpd.Localization core = LocalizationModule.createWith(
        new LocalizationOptions(cancellationToken, Listener(progress)),
        level,
        Given(likelihood).Core
    );

    /// <summary>The confidence level.</summary>
    public double Level => core.Level;

    /// <summary>The rows' median standard error, or NaN if they have none.</summary>
    public double Error => core.Error;

    /// <summary>The test, in words.</summary>
    public string Test => core.Test;

    /// <summary>
    /// For ∫ h dρ. h may have jumps, but a feature much narrower than a row's likelihood can be missed.
    /// </summary>
    public ConfidenceInterval Integral(Func<double, double> h) => new(LocalizationModule.integral(Fun(h), core));

    /// <summary>
    /// For E[h(θ) | X = x], in a row with this standard error, or else a typical one. Without h, for the posterior
    /// mean.
    /// </summary>
    public ConfidenceInterval Posterior(double x, Func<double, double>? h = null, double? se = null) =>
        new(LocalizationModule.posterior(Fun(h ?? (theta => theta)), x, For(se)));

    /// <inheritdoc/>
    public override string ToString() => core.ToString();

    /// <summary>Each count that occurs, or the deciles of the observations.</summary>
    internal double[] UsualPoints() => IntervalEstimates.usualPoints(core);

    /// <summary>E[h(θ) | X = x] under one prior, or ∫ h dρ if x is NaN.</summary>
    internal double Estimate(Measure prior, double x, Func<double, double> h, double? se) =>
        IntervalEstimates.under(prior.Core, Fun(h), x, For(se));

    private Iklpd.Localization For(double? se) => se is { } own ? LocalizationModule.forError(own, core) : core;
}
