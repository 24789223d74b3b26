namespace Iklpd.CSharp;

/// <summary>
/// How well a model predicts each observation from the others, by Pareto-smoothed importance sampling.
/// </summary>
public sealed class LeaveOneOut
{
    private readonly Flows.LeaveOneOut core;

    internal LeaveOneOut(Flows.LeaveOneOut core) => this.core = core;

    /// <summary>The log-density of each observation, given the others.</summary>
    public ImmutableArray<double> Pointwise => core.Pointwise;

    /// <summary>For each observation, k̂. Above 0.7 its figure is unreliable, and too high.</summary>
    public ImmutableArray<double> ParetoK => core.ParetoK;

    /// <summary>The expected log predictive density: the sum of <see cref="Pointwise"/>.</summary>
    public double Elpd => core.Elpd;

    /// <summary>Its standard error, from the scatter of the observations.</summary>
    public double ElpdError => core.ElpdError;

    /// <summary>How much better the model fits the observations that it has seen.</summary>
    public double EffectiveParameters => core.EffectiveParameters;

    /// <inheritdoc/>
    public override string ToString() => core.ToString();
}
