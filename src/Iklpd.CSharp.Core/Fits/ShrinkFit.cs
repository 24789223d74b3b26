namespace Iklpd.CSharp;

/// <summary>A prior that was tried, and how well it predicted rows that it had not seen.</summary>
public sealed class Candidate
{
    private readonly Iklpd.Candidate core;

    internal Candidate(Iklpd.Candidate core) => this.core = core;

    /// <summary>What kind of prior it is.</summary>
    public string Name => core.Name;

    /// <summary>How far its held-out log-likelihood lies below that of the best candidate.</summary>
    public double Shortfall => core.Shortfall;

    /// <summary>The standard error of the shortfall.</summary>
    public double StandardError => core.StandardError;

    /// <summary>Whether the fit took it.</summary>
    public bool IsChosen => core.IsChosen;

    /// <inheritdoc/>
    public override string ToString() => core.ToString();
}

/// <summary>A prior that was fitted for shrinkage, with how it was chosen.</summary>
public sealed class ShrinkFit : Fit
{
    private readonly Iklpd.ShrinkFit core;

    internal ShrinkFit(Iklpd.ShrinkFit core)
        : base(core) => this.core = core;

    /// <summary>
    /// The priors that were compared, from simple to flexible. The first that the best does not beat clearly is chosen.
    /// </summary>
    public ImmutableArray<Candidate> Candidates => [.. core.Candidates.Select(candidate => new Candidate(candidate))];

    /// <summary>Where the prior has a point mass, if anywhere.</summary>
    public double? Null => core.Null?.Value;

    /// <summary>
    /// π₀ for each coordinate: the prior probability of exactly the null, for a typical row. It errs on the high side.
    /// </summary>
    public ImmutableArray<double> NullShares => core.NullShares;

    /// <summary>For each coordinate, the sd of the largest effects that could pass for the null.</summary>
    public ImmutableArray<double> NullWidths => core.NullWidths;

    /// <summary>The factor on each coordinate's standard errors, if one was stated or estimated.</summary>
    public ImmutableArray<double> SeInflation => core.SeInflation;

    /// <summary>The correlation matrix of the errors. It is empty if they are taken as the rows state them.</summary>
    public ImmutableArray<ImmutableArray<double>> ErrorCorrelation => core.ErrorCorrelation;

    /// <summary>
    /// The prior of each coordinate as a result. It is empty if the rows cannot be read one coordinate at a time, or if
    /// the prior is on atoms.
    /// </summary>
    public ImmutableArray<PriorSummary> Summaries => [.. core.Summaries.Select(summary => new PriorSummary(summary))];

    /// <summary>The intercept and each covariate's linear effect; for counts, on the log or logit scale.</summary>
    public ImmutableArray<Coefficient> Coefficients => [.. core.Coefficients.Select(own => new Coefficient(own))];

    /// <summary>What the prior was found to depend on, in words.</summary>
    public ImmutableArray<string> Trends => core.Trends;

    /// <summary>
    /// If standard errors were pooled, for each coordinate the degrees of freedom that this adds and the error that
    /// they are drawn to.
    /// </summary>
    public ImmutableArray<(double Df, double Sd)> VariancePriors =>
        [.. core.VariancePriors.Select(prior => (prior.Df, prior.Sd))];
}
