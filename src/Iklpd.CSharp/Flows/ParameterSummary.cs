namespace Iklpd.CSharp;

/// <summary>
/// One row of a posterior's summary, from the weighted draws. Each error is a Monte Carlo standard error.
/// </summary>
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

    /// <summary>The error of the mean.</summary>
    public double MeanError => core.MeanError;

    /// <summary>The error of the standard deviation.</summary>
    public double SdError => core.SdError;

    /// <summary>The error of the mean of the equally weighted draws, which are fewer.</summary>
    public double DrawsMeanError => core.DrawsMeanError;

    /// <summary>The error of the sd of the equally weighted draws.</summary>
    public double DrawsSdError => core.DrawsSdError;

    /// <summary>The error of the 5% quantile.</summary>
    public double Q05Error => core.Q05Error;

    /// <summary>The error of the median.</summary>
    public double MedianError => core.MedianError;

    /// <summary>The error of the 95% quantile.</summary>
    public double Q95Error => core.Q95Error;

    /// <inheritdoc/>
    public override string ToString() => core.ToString();
}

/// <summary>A region of the posterior that a valley of low density parts from the others.</summary>
public sealed class PosteriorMode
{
    private readonly Flows.PosteriorMode core;

    internal PosteriorMode(Flows.PosteriorMode core) => this.core = core;

    /// <summary>A point of the parameters in its middle.</summary>
    public ImmutableArray<double> Centre => core.Centre;

    /// <summary>The share of the posterior that is nearest to it.</summary>
    public double Mass => core.Mass;

    /// <summary>The Monte Carlo standard error of the mass.</summary>
    public double MassError => core.MassError;

    /// <inheritdoc/>
    public override string ToString() => core.ToString();
}
