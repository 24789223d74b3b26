namespace Iklpd.CSharp;

/// <summary>The stages of a fit. Some are skipped, and some come more than once.</summary>
public enum PosteriorStage
{
    /// <summary>For modes.</summary>
    Searching,

    /// <summary>The flow.</summary>
    Training,

    /// <summary>The flow's draws against the target.</summary>
    Weighing,

    /// <summary>By chains that do not depend on the flow.</summary>
    Checking,

    /// <summary>By MCMC, where the flow falls short.</summary>
    Finishing,
}

/// <summary>Where a fit stands.</summary>
public sealed class PosteriorStatus
{
    private readonly Flows.PosteriorStatus core;

    internal PosteriorStatus(Flows.PosteriorStatus core) => this.core = core;

    /// <summary>What it is doing.</summary>
    public PosteriorStage Stage => (PosteriorStage)core.Stage.Tag;

    /// <summary>Of the most work that this stage may take, or in training this step. Most end well before 1.</summary>
    public double Share => core.Share;

    /// <inheritdoc/>
    public override string ToString() => core.ToString();
}
