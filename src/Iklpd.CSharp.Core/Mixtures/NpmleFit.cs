namespace Iklpd.CSharp;

/// <summary>Where a fit stood after one round.</summary>
public sealed class NpmleRound
{
    internal NpmleRound(Iklpd.NpmleRound core) => (LogLikelihood, Gap) = (core.LogLikelihood, core.Gap);

    /// <summary>The weighted total, constants included.</summary>
    public double LogLikelihood { get; }

    /// <summary>An estimate, in early rounds even where the final gap is a bound.</summary>
    public double Gap { get; }
}

/// <summary>A fitted mixing distribution, and how far from the optimum it can be. It is safe to share between threads.</summary>
public sealed class NpmleFit
{
    internal NpmleFit(Iklpd.NpmleFit core) => (Core, Prior) = (core, new(core.Prior));

    internal Iklpd.NpmleFit Core { get; }

    /// <summary>The mixing distribution. Its atoms are in the data's units and in ascending order.</summary>
    public Measure Prior { get; }

    /// <summary>For a fit on a grid or to a matrix: the weight of each point or column, zeros included. Otherwise, and after loading, empty.</summary>
    public ImmutableArray<double> GridWeights => Core.GridWeights;

    /// <summary>The weighted total, constants included.</summary>
    public double LogLikelihood => Core.LogLikelihood;

    /// <summary>log sup D. No measure's log-likelihood is higher by more than the total weight times this.</summary>
    public double Gap => Core.Gap.Value;

    /// <summary>Whether <see cref="Gap"/> is proved.</summary>
    public GapKind GapKind => Core.Gap.IsBound ? GapKind.Bound : GapKind.Estimate;

    /// <summary>Whether the gap reached its tolerance.</summary>
    public bool Converged => Core.Converged;

    /// <summary>Why the fit ended.</summary>
    public StopReason Reason => Stop.ReasonOf(Core.Reason);

    /// <summary>The rounds that the fit took.</summary>
    public int Rounds => Core.Rounds;

    /// <summary>One entry for each round.</summary>
    public ImmutableArray<NpmleRound> History => [.. Core.History.Select(round => new NpmleRound(round))];

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();
}
