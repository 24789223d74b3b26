namespace Iklpd.CSharp;

/// <summary>
/// The weighted draws behind a result: the flow's with Pareto-smoothed importance weights, or those of MCMC with equal
/// ones.
/// </summary>
public sealed class Importance
{
    private readonly Flows.Importance core;

    internal Importance(Flows.Importance core) => this.core = core;

    /// <summary>Independent draws of the flow, or the chains' draws, chain after chain.</summary>
    public ImmutableArray<ImmutableArray<double>> Draws => core.Draws;

    /// <summary>The weights of the draws, which sum to 1.</summary>
    public ImmutableArray<double> Weights => core.Weights;

    /// <summary>
    /// k̂, the shape of the tail of the flow's importance weights. Above 0.7, the flow alone is unreliable.
    /// </summary>
    public double ParetoK => core.ParetoK;

    /// <summary>1/Σ weight²; for chains, the least effective sample size of any coordinate's place or spread.</summary>
    public double EffectiveSampleSize => core.EffectiveSampleSize;

    /// <summary>The logarithm of the integral of the target as it was given.</summary>
    public double LogEvidence => core.LogEvidence;

    /// <summary>The Monte Carlo standard error of the log evidence.</summary>
    public double LogEvidenceError => core.LogEvidenceError;
}

/// <summary>A sampled posterior, and how far to trust it. Its text is a summary table.</summary>
public sealed class PosteriorSample
{
    private readonly Flows.PosteriorSample core;

    internal PosteriorSample(Flows.PosteriorSample core) => this.core = core;

    /// <summary>A flow that approximates the posterior. It is made of Gaussians unless one was trained.</summary>
    public Flow Flow => new(core.Flow);

    /// <summary>One for each coordinate of a draw: the parameters, and then the derived quantities.</summary>
    public ImmutableArray<string> Names => core.Names;

    /// <summary>Equally weighted draws, taken from the weighted ones.</summary>
    public ImmutableArray<ImmutableArray<double>> Draws => core.Draws;

    /// <summary>The weighted draws, their diagnostics and the evidence.</summary>
    public Importance Importance => new(core.Importance);

    /// <summary>One row for each coordinate.</summary>
    public ImmutableArray<ParameterSummary> Summary => [.. core.Summary.Select(row => new ParameterSummary(row))];

    /// <summary>One for each step on the particles, and then for each that trained a flow.</summary>
    public ImmutableArray<Report> Reports => [.. core.Reports.Select(report => new Report(report))];

    /// <summary>
    /// Whether the search for modes ran dry, the chains mixed, and two ways of sampling agree. No check sees a mode
    /// that no start led to.
    /// </summary>
    public bool Converged => core.Converged;

    /// <summary>What may be wrong, in plain words.</summary>
    public ImmutableArray<string> Warnings => core.Warnings;

    /// <summary>Heaviest first.</summary>
    public ImmutableArray<PosteriorMode> Modes => [.. core.Modes.Select(mode => new PosteriorMode(mode))];

    /// <summary>Why the draws come from MCMC. It is empty if they come from the flow.</summary>
    public ImmutableArray<string> ReasonsForMcmc => core.ReasonsForMcmc;

    /// <summary>The equally weighted draws of one coordinate, such as "beta[2]".</summary>
    public ImmutableArray<double> DrawsOf(string name) => core.DrawsOf(Given(name));

    /// <summary>
    /// The draws of a whole parameter or derived quantity, such as "beta": its entries for each draw.
    /// </summary>
    public ImmutableArray<ImmutableArray<double>> VectorDrawsOf(string name) => core.VectorDrawsOf(Given(name));

    /// <summary>The draws come chain after chain, in so many of equal length. A flow's are one chain.</summary>
    public int Chains => core.Chains;

    /// <summary>For each draw, what your function simulates from its parameters and derived quantities.</summary>
    public T[] Predict<T>(Func<ParameterValues, Variates, T> simulate, int seed) =>
        Flows.Posterior.predict(
            seed,
            ParameterValues.Reading(values => Fun((Variates random) => Given(simulate)(values, random))),
            core
        );

    /// <summary>Leave-one-out cross-validation, from the log-density of each observation.</summary>
    public LeaveOneOut LeaveOneOut(Func<ParameterValues, IEnumerable<Real>> logDensities) =>
        new(
            Flows.Posterior.leaveOneOut(ParameterValues.Reading(values => Given(logDensities)(values).ToArray()), core)
        );

    /// <summary>Saves the whole sample. The file appears whole or not at all.</summary>
    public void Save(string path) => Flows.SampleFile.save(Given(path), core);

    /// <summary>Loads a saved sample. A file that is damaged or too new gives an InvalidDataException.</summary>
    public static PosteriorSample Load(string path) => new(Flows.SampleFile.load(Given(path)));

    /// <summary>The summary of one coordinate.</summary>
    public ParameterSummary SummaryOf(string name) => new(core.SummaryOf(Given(name)));

    /// <summary>
    /// Writes the draws with the columns .chain, .iteration and .draw, which is a draws_df of R's package posterior.
    /// </summary>
    public void WriteDraws(string path) => Flows.Posterior.writeDraws(Given(path), core);

    /// <inheritdoc/>
    public override string ToString() => core.ToString();
}
