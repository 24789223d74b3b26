using static Iklpd.NpmleOptionsModule;

namespace Iklpd.CSharp;

/// <summary>How to compute an NPMLE.</summary>
public sealed record NpmleOptions
{
    /// <summary>The gap at which to stop.</summary>
    public double Tolerance { get; init; } = 1e-6;

    /// <summary>The most rounds to take.</summary>
    public int MaxRounds { get; init; } = 200;

    /// <summary>If given, atoms lie only at these points, and the gap compares with the best measure on them.</summary>
    public IReadOnlyList<double[]>? Grid { get; init; }

    /// <summary>
    /// A warm start. It may have weights of 0, and need not explain every row. With a grid it must lie on that grid.
    /// </summary>
    public Measure? Start { get; init; }

    internal Iklpd.NpmleOptions ToCore(IProgress<FitProgress>? listener, CancellationToken token)
    {
        Iklpd.NpmleOptions core = tolerance(Tolerance, progress(Listener(listener), defaults));
        core = cancelledBy(token, maxRounds(MaxRounds, core));
        core = Grid is null ? core : onGrid(AllGiven(Grid), core);
        return Start is null ? core : startFrom(Start.Core, core);
    }
}
