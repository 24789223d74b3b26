namespace Iklpd.CSharp;

/// <summary>Where a fit stood after one round.</summary>
/// <param name="LogLikelihood">The weighted total, constants included.</param>
/// <param name="Gap">An estimate, in early rounds even where the final gap is a bound.</param>
public sealed record NpmleRound(double LogLikelihood, double Gap);

/// <summary>A fitted mixing distribution, and how far from the optimum it can be.</summary>
public sealed class NpmleFit : Fit
{
    private readonly Iklpd.NpmleFit core;

    internal NpmleFit(Iklpd.NpmleFit core)
        : base(core) => (this.core, Prior) = (core, new(core.Prior));

    /// <summary>The mixing distribution. Its atoms are in the data's units and in ascending order.</summary>
    public new Measure Prior { get; }

    /// <summary>
    /// For a fit on a grid or to a matrix: the weight of each point or column, zeros included. Otherwise, and after
    /// loading, empty.
    /// </summary>
    public ImmutableArray<double> GridWeights => core.GridWeights;

    /// <summary>log sup D. No measure's log-likelihood is higher by more than the total weight times this.</summary>
    public double Gap => core.Gap.Value;

    /// <summary>Whether <see cref="Gap"/> is proved.</summary>
    public GapKind GapKind => core.Gap.IsBound ? GapKind.Bound : GapKind.Estimate;

    /// <summary>Why the fit ended.</summary>
    public StopReason Reason => Stop.ReasonOf(core.Reason);

    /// <summary>The rounds that the fit took.</summary>
    public int Rounds => core.Rounds;

    /// <summary>One entry for each round.</summary>
    public ImmutableArray<NpmleRound> History =>
        [.. core.History.Select(round => new NpmleRound(round.LogLikelihood, round.Gap))];

    /// <summary>
    /// For censored rows, the (left, right] of each atom: its mass may lie anywhere there. Equal ends are a point.
    /// It is empty for other families.
    /// </summary>
    public ImmutableArray<(double Left, double Right)> Intervals => core.Intervals;

    /// <summary>The mass of atoms at an infinite scale or coefficient, which make means of θ meaningless.</summary>
    public double FarMass => core.FarMass;
}
