namespace Iklpd.CSharp;

/// <summary>One row of a posterior's summary, from the weighted draws.</summary>
public sealed class ParameterSummary
{
    private readonly Flows.ParameterSummary core;

    internal ParameterSummary(Flows.ParameterSummary core) => this.core = core;

    /// <summary>The coordinate's name.</summary>
    public string Name => core.Name;

    /// <summary>The posterior mean.</summary>
    public double Mean => core.Mean;

    /// <summary>The posterior standard deviation.</summary>
    public double Sd => core.Sd;

    /// <summary>The 5% quantile.</summary>
    public double Q05 => core.Q05;

    /// <summary>The median.</summary>
    public double Median => core.Median;

    /// <summary>The 95% quantile.</summary>
    public double Q95 => core.Q95;

    /// <inheritdoc/>
    public override string ToString() => core.ToString();
}

/// <summary>Pareto-smoothed importance sampling from a flow to its target.</summary>
public sealed class Importance
{
    private readonly Flows.Importance core;

    internal Importance(Flows.Importance core) => this.core = core;

    /// <summary>Independent draws of the flow. An eighth start from a wider base, to cover the tails.</summary>
    public ImmutableArray<ImmutableArray<double>> Draws => core.Draws;

    /// <summary>Their weights, which sum to 1.</summary>
    public ImmutableArray<double> Weights => core.Weights;

    /// <summary>k̂, the shape of the weights' tail. Above 0.7, estimates and their errors are unreliable.</summary>
    public double ParetoK => core.ParetoK;

    /// <summary>1/Σ weight².</summary>
    public double EffectiveSampleSize => core.EffectiveSampleSize;

    /// <summary>The logarithm of the integral of the target as it was given.</summary>
    public double LogEvidence => core.LogEvidence;

    /// <summary>Its Monte Carlo standard error.</summary>
    public double LogEvidenceError => core.LogEvidenceError;
}

/// <summary>A sampled posterior, and how far to trust it. Its text is a summary table.</summary>
public sealed class PosteriorSample
{
    private readonly Flows.PosteriorSample core;

    internal PosteriorSample(Flows.PosteriorSample core) => this.core = core;

    /// <summary>The trained flow, which gives a log-density and can be saved.</summary>
    public Flow Flow => new(core.Flow);

    /// <summary>One for each coordinate of a draw.</summary>
    public ImmutableArray<string> Names => core.Names;

    /// <summary>Equally weighted draws, resampled from the weighted ones, which corrects the flow's own error.</summary>
    public ImmutableArray<ImmutableArray<double>> Draws => core.Draws;

    /// <summary>The weighted draws, their diagnostics and the evidence.</summary>
    public Importance Importance => new(core.Importance);

    /// <summary>One row for each coordinate.</summary>
    public ImmutableArray<ParameterSummary> Summary => [.. core.Summary.Select(row => new ParameterSummary(row))];

    /// <summary>One for each proximal step. A gap estimates KL from the flow to the posterior.</summary>
    public ImmutableArray<Report> Reports => [.. core.Reports.Select(report => new Report(report))];

    /// <summary>Whether k̂ is at most 0.7 and the draws are worth a tenth of their number. It cannot see a mode that was never found.</summary>
    public bool Converged => core.Converged;

    /// <summary>What may be wrong, in plain words.</summary>
    public ImmutableArray<string> Warnings => core.Warnings;

    /// <summary>Writes the equally weighted draws under a header of their names. The file appears whole or not at all.</summary>
    public void WriteCsv(string path) => Flows.Posterior.writeCsv(Given(path), core);

    /// <inheritdoc/>
    public override string ToString() => core.ToString();
}
