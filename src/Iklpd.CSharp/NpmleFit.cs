using System.Collections.Immutable;

namespace Iklpd.CSharp;

/// <summary>What a gap is worth.</summary>
public enum GapKind
{
    /// <summary>The true gap is at most this.</summary>
    Bound,

    /// <summary>The worst case that a search found. The true gap may be larger.</summary>
    Estimate,
}

/// <summary>Why a run ended.</summary>
public enum StopReason
{
    /// <summary>The gap reached its tolerance.</summary>
    Converged,

    /// <summary>The rounds ran out.</summary>
    StepLimit,

    /// <summary>The fit stopped improving. The tolerance may be finer than rounding allows.</summary>
    Stalled,

    /// <summary>The token was cancelled.</summary>
    Cancelled,
}

/// <summary>A fitted mixing distribution, and how far from the optimum it can be.</summary>
public sealed class NpmleFit
{
    private readonly Iklpd.NpmleFit core;

    internal NpmleFit(Iklpd.NpmleFit core) => this.core = core;

    /// <summary>One array per atom, in the data's units and in ascending order.</summary>
    public ImmutableArray<ImmutableArray<double>> Atoms => core.Prior.Atoms;

    /// <summary>The atoms' probabilities.</summary>
    public ImmutableArray<double> Weights => core.Prior.Weights;

    /// <summary>The weighted total, constants included.</summary>
    public double LogLikelihood => core.LogLikelihood;

    /// <summary>log sup D. No measure's log-likelihood is higher by more than the total weight times this.</summary>
    public double Gap => core.Gap.Value;

    /// <summary>Whether <see cref="Gap"/> is proved.</summary>
    public GapKind GapKind => core.Gap.IsBound ? GapKind.Bound : GapKind.Estimate;

    /// <summary>Whether the gap reached its tolerance.</summary>
    public bool Converged => core.Converged;

    /// <summary>Why the fit ended.</summary>
    public StopReason Reason => core.Reason switch
    {
        { IsConverged: true } => StopReason.Converged,
        { IsStepLimit: true } => StopReason.StepLimit,
        { IsCancelled: true } => StopReason.Cancelled,
        _ => StopReason.Stalled,
    };

    /// <summary>The rounds that the fit took.</summary>
    public int Rounds => core.Rounds;

    /// <inheritdoc/>
    public override string ToString() => core.ToString();
}
